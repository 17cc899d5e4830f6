//! Opens XML within limits, and points at places in it.

use calibrant_core::{Code, Error, Result, Source, Span};
use roxmltree::{Document, Node, ParsingOptions};

use super::formula::{DEEPEST, is_identifier};

const MOST_NODES: u32 = 5_000_000;

/// A document type is refused, so no entity is ever expanded.
pub(super) fn open(source: &Source) -> Result<Document<'_>> {
    check_depth(source)?;
    let options = ParsingOptions { nodes_limit: MOST_NODES, ..Default::default() };
    Document::parse_with_options(source.text(), options).map_err(|cause| {
        let name = source.name();
        Code::InvalidPetab.bad_input(match cause {
            roxmltree::Error::DtdDetected => {
                format!("{name} has a document type (DTD), which SBML does not use and is not read")
            }
            roxmltree::Error::NodesLimitReached => {
                format!("{name} is over the limit of {MOST_NODES} XML nodes")
            }
            cause => format!("{name} is not well-formed XML: {cause}"),
        })
    })
}

/// The parser recurses, so the nesting is measured first.
fn check_depth(source: &Source) -> Result<()> {
    let text = source.text();
    let mut depth = 0_usize;
    let mut at = 0;
    while let Some(start) = text[at..].find('<').map(|offset| at + offset) {
        let rest = &text[start..];
        let marks = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((open, close)) = marks.into_iter().find(|mark| rest.starts_with(mark.0)) {
            let inner = rest[open.len()..].find(close);
            at = inner.map_or(text.len(), |length| start + open.len() + length);
            continue;
        }
        let mut quote = None;
        let Some(length) = rest.find(|letter| {
            match quote {
                None if letter == '"' || letter == '\'' => quote = Some(letter),
                Some(open) if letter == open => quote = None,
                _ => {}
            }
            quote.is_none() && letter == '>'
        }) else {
            break;
        };
        at = start + length;
        if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !rest[..length].ends_with('/') {
            depth += 1;
        }
        if depth > DEEPEST {
            let message = format!("the XML is nested deeper than the limit of {DEEPEST}");
            return Err(Code::OverLimit.bad_input(message).at(source, Span { start, end: at }));
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub source: &'a Source,
    pub node: Node<'a, 'a>,
}

impl<'a> Element<'a> {
    pub fn tag(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let is_remark =
            |child: &Self| matches!(child.tag(), "notes" | "annotation" | "annotation-xml");
        let elements = self.node.children().filter(Node::is_element);
        elements.map(move |node| Self { node, ..self }).filter(move |child| !is_remark(child))
    }

    pub fn child(self, tag: &str) -> Option<Self> {
        self.children().find(|child| child.tag() == tag)
    }

    /// Whether it has a formula. Level 3 lets any element go without, and then it does nothing.
    pub fn has_math(self) -> bool {
        self.child("math").is_some_and(|math| math.children().next().is_some())
    }

    /// The members of the list of this name.
    pub fn list(self, tag: &'a str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.tag() == tag).flat_map(Self::children)
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        let start = self.node.range().start;
        Code::InvalidPetab.bad_input(message).at(self.source, Span { start, end: start + 1 })
    }

    pub fn unsupported(self, what: &str) -> Error {
        self.error(format!("{what} are not supported")).with_code(Code::Unsupported)
    }

    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.node.attribute(name).map(str::trim)
    }

    pub fn identifier(self, name: &str) -> Result<&'a str> {
        let fault = || self.error(format!("`{}` needs an identifier as its `{name}`", self.tag()));
        self.attribute(name).filter(|text| is_identifier(text)).ok_or_else(fault)
    }

    pub fn number(self, name: &str) -> Result<Option<f64>> {
        let fault = |text| self.error(format!("`{name}` is `{text}`, which is not a number"));
        self.attribute(name).map(|text| text.parse().map_err(|_| fault(text))).transpose()
    }

    pub fn flag(self, name: &str) -> Result<Option<bool>> {
        let read = |text| match text {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err(self.error(format!("`{name}` is `{text}`, not `true` or `false`"))),
        };
        self.attribute(name).map(read).transpose()
    }
}
