//! One self-contained HTML page, built from plain text, tables and figures.

use calibrant_core::wording::as_flags;

use crate::{Table, escape};

/// What a page may weigh, with room to spare under 3 MB.
const MOST_BYTES: usize = 2_800_000;
/// Nothing is fetched and no script runs, whatever a label holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// How a finding bears on the results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    Good,
    Neutral,
    Caution,
    Bad,
}

/// A page in the making. Every method takes plain text and escapes it.
#[derive(Default)]
pub struct Page {
    sections: Vec<&'static str>,
    blocks: Vec<Block>,
}

struct Block {
    html: String,
    /// What stands in its place if the page would be too large. Without it, the block stays.
    instead: Option<String>,
}

impl Page {
    fn push(&mut self, html: String) {
        self.blocks.push(Block { html, instead: None });
    }

    fn push_bulky(&mut self, markup: String, instead: &str) {
        let instead = format!("<p class=\"note\">{}</p>\n", html(instead));
        self.blocks.push(Block { html: markup, instead: Some(instead) });
    }

    /// Starts a section, which the page's contents link to.
    pub fn section(&mut self, title: &'static str) {
        self.sections.push(title);
        self.push(format!("<h2 id=\"{}\">{title}</h2>\n", anchor(title)));
    }

    pub fn heading(&mut self, text: &str) {
        self.push(format!("<h3>{}</h3>\n", html(text)));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.push(format!("<p>{}</p>\n", prose(text)));
    }

    /// Small print under a table.
    pub fn note(&mut self, text: &str) {
        self.push(format!("<p class=\"note\">{}</p>\n", prose(text)));
    }

    pub fn list(&mut self, items: &[String]) {
        if !items.is_empty() {
            self.push(list(items));
        }
    }

    /// A headline and its sentences, set off from the text around them.
    pub fn finding(&mut self, tone: Tone, headline: &str, details: &[String]) {
        let class = match tone {
            Tone::Good => " good",
            Tone::Neutral => "",
            Tone::Caution => " caution",
            Tone::Bad => " bad",
        };
        let headline = html(headline);
        let details = list(details);
        self.push(format!("<div class=\"finding{class}\"><h3>{headline}</h3>\n{details}</div>\n"));
    }

    pub fn table(&mut self, table: &Table) {
        if !table.is_empty() {
            self.push_bulky(table.html(), "This table is too long for the page.");
        }
    }

    /// Text with its own line breaks.
    pub fn code(&mut self, text: &str) {
        let lines: Vec<String> = text.lines().map(html).collect();
        let markup = format!("<pre tabindex=\"0\">{}</pre>\n", lines.join("\n"));
        self.push_bulky(markup, "This text is too long for the page.");
    }

    /// One line for a shell, which wraps rather than scrolls.
    pub fn command(&mut self, line: &str) {
        self.push(format!("<pre class=\"command\">{}</pre>\n", html(line)));
    }

    /// A figure's markup, and the file that holds it as well.
    pub fn figure(&mut self, markup: String, file: &str) {
        self.push_bulky(markup, &format!("A figure is too large for the page: see {file}."));
    }

    /// Starts a part that stays closed until the reader opens it.
    pub fn begin_fold(&mut self, summary: &str) {
        self.push(format!("<details><summary>{}</summary>\n", html(summary)));
    }

    /// Ends that part, or takes it back if it is empty.
    pub fn end_fold(&mut self) {
        if self.blocks.pop_if(|block| block.html.starts_with("<details>")).is_none() {
            self.push("</details>\n".to_owned());
        }
    }

    /// The whole document. If it would be too large, its largest figures and tables give way.
    pub fn finish(mut self, title: &str, subtitle: &str) -> String {
        while self.blocks.iter().map(|block| block.html.len()).sum::<usize>() > MOST_BYTES {
            let bulky = self.blocks.iter_mut().filter(|block| block.instead.is_some());
            let Some(largest) = bulky.max_by_key(|block| block.html.len()) else { break };
            largest.html = largest.instead.take().unwrap_or_default();
        }
        let link = |title: &&str| format!("<a href=\"#{}\">{title}</a>\n", anchor(title));
        let contents: String = self.sections.iter().map(link).collect();
        let body: String = self.blocks.into_iter().map(|block| block.html).collect();
        let title = html(title);
        let subtitle = html(subtitle);
        let style = include_str!("page.css");
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n\
             <h1>{title}</h1>\n<p class=\"subtitle\">{subtitle}</p>\n<nav>\n{contents}</nav>\n\
             {body}</main>\n</body>\n</html>\n"
        )
    }
}

fn anchor(title: &str) -> String {
    title.to_lowercase().replace(' ', "-")
}

/// Escaped text, with what stands between backticks set as code.
fn prose(text: &str) -> String {
    let text = html(text);
    if !text.matches('`').count().is_multiple_of(2) {
        return text;
    }
    let tags = ["<code>", "</code>"].into_iter().cycle();
    let mut parts = text.split('`');
    let first = parts.next();
    first.into_iter().chain(tags.zip(parts).flat_map(|(tag, part)| [tag, part])).collect()
}

fn list(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => format!("<p>{}</p>\n", prose(only)),
        _ => {
            let items = items.iter().map(|item| format!("<li>{}</li>\n", prose(item)));
            format!("<ul>\n{}</ul>\n", items.collect::<String>())
        }
    }
}

/// A page is read beside the command line, whichever front end made it.
fn html(text: &str) -> String {
    escape::html(&as_flags(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_figure_gives_way_when_the_page_is_too_large() {
        let mut page = Page::default();
        page.figure("a".repeat(1_000_000), "figures/small.svg");
        page.figure("b".repeat(2_000_000), "figures/large.svg");
        let text = page.finish("", "");
        assert!((1_000_000..1_100_000).contains(&text.len()));
        assert!(text.contains("see figures/large.svg") && !text.contains("small.svg"));
    }
}
