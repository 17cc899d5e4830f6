//! Writes values and priors from the command line into a scenario or an added file.

use calibrant_core::{Result, Source, Span};

use super::{ExprKind, Name, Statement, StatementKind, parse};

/// `source` with those of `values` that it declares, and their names. Its lines keep their numbers.
pub fn with_values(source: &Source, values: &[(String, f64)]) -> Result<(Source, Vec<String>)> {
    let mut text = source.text().to_owned();
    let mut names = Vec::new();
    let given = |own: &Name| values.iter().rfind(|(name, _)| *name == own.text);
    // From the end, so that the spans still to come stay true.
    for statement in parse(source)?.iter().rev() {
        // A prior or a further value would override the one that is written in.
        if settled(statement).and_then(given).is_some() {
            comment_out(&mut text, statement.span);
        }
        let StatementKind::Parameter(declared, written) = &statement.kind else { continue };
        let Some((name, value)) = given(&declared.name) else { continue };
        let end = statement.span.end;
        let sign = written.as_ref().and_then(|written| {
            let is_read = matches!(written.kind, ExprKind::File(_) | ExprKind::Mean(_));
            let sign = if is_read { "from" } else { "=" };
            text[..written.span.start].rfind(sign)
        });
        let start = text[..sign.unwrap_or(end)].trim_end().len();
        let breaks = "\n".repeat(text[start..end].matches('\n').count());
        text.replace_range(start..end, &format!(" = {value:?}{breaks}"));
        names.push(name.clone());
    }
    let mut source = Source::new(source.name(), &text);
    for (name, value) in values {
        let Some((array, levels)) = name.strip_suffix(']').and_then(|name| name.split_once('['))
        else {
            continue;
        };
        let quoted = |level: &str| format!("\"{}\"", level.trim().trim_matches(['"', '\'']));
        let levels: Vec<String> = levels.split(',').map(quoted).collect();
        if overrule(&mut source, &format!("{array}[{}] = {value:?}", levels.join(", ")))? {
            names.push(name.clone());
        }
    }
    Ok((source, names))
}

/// `source` with those of the lines `priors` whose parameters it declares, in place of its own priors
/// for them, and those lines. Its other lines keep their numbers.
pub fn with_priors(source: &Source, priors: &[String]) -> Result<(Source, Vec<String>)> {
    let mut source = source.clone();
    let mut own = Vec::new();
    for line in priors {
        if overrule(&mut source, line)? {
            own.push(line.clone());
        }
    }
    Ok((source, own))
}

/// Ends `source` with `line`, a prior or a value, if it has anything to say about that parameter.
/// Says whether it declares it.
fn overrule(source: &mut Source, line: &str) -> Result<bool> {
    // What is no such line is not this file's, and is refused by whoever takes the rest.
    let given = parse(&Source::new(source.name(), line)).unwrap_or_default();
    let Some(name) = given.first().and_then(settled) else { return Ok(false) };
    let levels =
        |name: &Name| Vec::from_iter(name.subscripts.iter().map(|level| level.text.clone()));
    let mut text = source.text().to_owned();
    let mut is_declared = false;
    let mut is_settled = false;
    for statement in parse(source)?.iter().rev() {
        if let StatementKind::Parameter(declared, _) = &statement.kind {
            is_declared |= declared.name.text == name.text;
        } else if let Some(own) = settled(statement).filter(|own| own.text == name.text) {
            is_settled = true;
            if levels(own) == levels(name) {
                comment_out(&mut text, statement.span);
            }
        }
    }
    if is_declared || is_settled {
        *source = Source::new(source.name(), &format!("{}\n{line}\n", text.trim_end()));
    }
    Ok(is_declared)
}

/// The parameter that a statement gives a prior or a value.
fn settled(statement: &Statement) -> Option<&Name> {
    match &statement.kind {
        StatementKind::Prior(name, _) | StatementKind::Fix(name, _) => Some(name),
        _ => None,
    }
}

/// The lines keep their numbers.
pub fn comment_out(text: &mut String, span: Span) {
    let comment = format!("# {}", text[span.start..span.end].replace('\n', "\n# "));
    text.replace_range(span.start..span.end, &comment);
}
