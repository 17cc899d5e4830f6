//! Only the compiler can tell a message's own text from the values that are put into it.

use proc_macro::{Delimiter, Group, Literal, TokenStream, TokenTree};

/// As `format!`, with the template's `⟨` and `⟩` changed to U+FDD0 and U+FDD1, which Unicode keeps
/// out of all text for such uses. Brackets in the values stay as they are.
#[proc_macro]
pub fn format_marked(arguments: TokenStream) -> TokenStream {
    let mut arguments: Vec<TokenTree> = arguments.into_iter().collect();
    let Some(TokenTree::Literal(template)) = arguments.first_mut() else {
        return code("::std::compile_error!(\"a message starts with a string literal\")");
    };
    let marked = template.to_string().replace('⟨', "\u{fdd0}").replace('⟩', "\u{fdd1}");
    let mut marked: Literal = marked.parse().expect("it was a literal before");
    // The span is what lets `{name}` see the caller's variables.
    marked.set_span(template.span());
    *template = marked;
    let mut call = code("::std::format!");
    call.extend([TokenTree::from(Group::new(
        Delimiter::Parenthesis,
        TokenStream::from_iter(arguments),
    ))]);
    call
}

fn code(text: &str) -> TokenStream {
    text.parse().expect("it is valid Rust")
}
