//! Columns that may qualify the values beside them: flags, limits and errors.
//!
//! Few can be used without the user's word, but none that may matter is passed over in silence.

use std::collections::{BTreeMap, HashMap, HashSet};

use calibrant_core::{Code, Result};

use crate::Table;
use crate::entries::{Entries, Entry};
use crate::filter::Filter;
use crate::grid::At;
use crate::header::Layout;
use crate::heading::{heading_words, is_named};
use crate::number::is_present;
use crate::repeats::Repeats;
use crate::words::{Role, Spread, fold, is_among, role, spreads_of, words};

/// What a column seems to hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Look {
    /// Whether each value is only a limit.
    Censoring,
    /// Whether each value is more than a limit.
    Detection,
    /// Monolix's `LIMIT`, which closes the range that `CENS` opens.
    OtherEnd,
    /// The least or the most that could be measured.
    Limit {
        is_upper: bool,
    },
    Error,
    /// A measure of error that is no standard error, such as a margin or a variance.
    OtherError,
    Flag,
    /// Words or numbers of any other kind.
    Plain,
}

impl Look {
    /// Whether it may say why a value is blank.
    pub fn is_flag(self) -> bool {
        matches!(self, Self::Flag | Self::Detection)
    }
}

pub(crate) struct Mark {
    pub column: usize,
    pub look: Look,
    /// The column that it is about, if that is not every column.
    owner: Option<usize>,
    /// Whether the user or its heading says that it censors.
    pub censors: bool,
    /// Whether it holds no numbers.
    pub is_label: bool,
}

#[derive(Default)]
pub(crate) struct Marks(Vec<Mark>);

/// The headings of columns that censor without the user's word.
const CENSORING: [&str; 4] = ["cens", "blq", "bloq", "bql"];
#[rustfmt::skip]
const FLAGS: [&str; 24] = [
    "flag", "flags", "status", "code", "codes", "qualifier", "quality", "qc", "footnote", "footnotes",
    "symbol", "mark", "outlier", "exclude", "excluded", "valid", "invalid", "provisional", "imputed",
    "incomplete", "complete", "unreliable", "cmt", "dvid",
];
const ERRORS: [&str; 6] = ["error", "err", "uncertainty", "sigma", "stderr", "unc"];
const OTHER_ERRORS: [&str; 10] =
    ["moe", "margin", "variance", "cv", "rse", "relative", "precision", "lower", "upper", "limit"];
/// Words that make a heading about a limit one of flags, as in `below LOD`.
const SIDES: [&str; 8] = ["below", "under", "above", "over", "less", "lt", "is", "flag"];

/// Judges by a heading, and by the distinct `texts` under it.
fn look(heading: &str, texts: &HashSet<String>) -> Look {
    let words = heading_words(heading);
    let has = |known: &[&str]| words.iter().any(|word| known.contains(&word.as_str()));
    let starts = |stems: &[&str]| {
        words.iter().any(|word| word != "census" && stems.iter().any(|stem| word.starts_with(stem)))
    };
    let all_among =
        |known: &[&str]| texts.iter().all(|text| text.is_empty() || known.contains(&text.as_str()));
    let is_switch = all_among(&["0", "1", "-1"])
        || all_among(&["true", "false", "yes", "no", "y", "n", "t", "f"]);
    let is_limit = has(&["lloq", "loq", "lod", "llod", "mdl", "uloq"])
        || (has(&["limit"]) && starts(&["detect", "quanti", "report"]))
        || matches!(&words[..], [only] if only == "limit" || only == "lim");
    // Under `LOD`, a 1 in every row is the limit. As a flag it would leave nothing measured.
    let is_one = texts.iter().all(|text| text == "1") && !has(&SIDES) && !starts(&["cens"]);
    let is_detection = has(&["detect", "detected", "quantified"]) && !has(&["non", "not", "no"]);
    let spread = match role(heading) {
        Some(Role::Spread(spread)) => Some(spread),
        _ => spreads_of(heading, &["of", "for"]).first().map(|&(_, spread)| spread),
    };
    let is_sign = |text: &String| text.chars().count() <= 3 && !text.contains(char::is_numeric);
    let are_signs =
        texts.iter().all(is_sign) && texts.iter().any(|text| !text.contains(char::is_alphabetic));
    if is_limit && (!is_switch || is_one) && !are_signs {
        Look::Limit { is_upper: has(&["uloq", "upper"]) }
    } else if is_limit || has(&CENSORING) || starts(&["cens", "nondetect"]) || texts.contains("<") {
        Look::Censoring
    } else if is_detection && is_switch {
        Look::Detection
    } else if has(&FLAGS) || is_switch || are_signs {
        Look::Flag
    } else if has(&ERRORS) || spread == Some(Spread::StandardError) {
        if has(&OTHER_ERRORS) { Look::OtherError } else { Look::Error }
    } else if spread.is_some() || (has(&OTHER_ERRORS) && !has(&["relative"])) {
        Look::OtherError
    } else {
        Look::Plain
    }
}

fn observed<'e>(entries: &'e Entries, repeats: &Repeats) -> Vec<&'e Entry> {
    let is_observed = |(name, known): &(String, Option<&str>)| {
        known.is_some() && repeats.reader.wanted.is_observed(name)
    };
    let series: Vec<bool> = entries.names.iter().map(is_observed).collect();
    entries.entries.iter().filter(|entry| series[entry.series]).collect()
}

impl Marks {
    /// Of the columns that are not read, in a table whose times run down.
    pub fn new(entries: &Entries, repeats: &Repeats) -> Result<Self> {
        const MOST_SAMPLED: usize = 2000;
        let Repeats { grid, header, reader, .. } = *repeats;
        let given = reader.options.censored.iter().map(|name| header.column(grid, name));
        let given = given.collect::<Result<Vec<usize>>>()?;
        let is_across = matches!(header.layout, Layout::Rows { .. });
        if let Some(&column) =
            given.iter().find(|column| is_across || !repeats.unread.contains(column))
        {
            let message = say!(
                "⟨censored⟩: `{}` is not a column of flags or limits beside the values",
                header.name(column)
            );
            return Err(Code::BadOption.bad_input(message));
        }
        let observed = observed(entries, repeats);
        let mut values: Vec<usize> = observed.iter().map(|entry| entry.value.1).collect();
        values.sort_unstable();
        values.dedup();
        let by_words: HashMap<Vec<String>, usize> =
            header.headings.iter().map(|heading| words(heading)).zip(0..).collect();
        let has_cens = header
            .headings
            .iter()
            .any(|heading| ["cens", "censored", "censoring"].contains(&fold(heading).as_str()));
        let mut marks = Vec::new();
        let mut seen = HashSet::new();
        for &column in repeats.unread.iter().filter(|_| !is_across) {
            let heading = &header.headings[column];
            if heading.is_empty() || is_among(&reader.options.ignore, heading) {
                continue;
            }
            let sample = observed.iter().step_by(observed.len() / MOST_SAMPLED + 1);
            let texts = sample
                .map(|entry| grid.cell((entry.line(), column)).text().to_lowercase())
                .collect();
            let look = match look(heading, &texts) {
                _ if fold(heading) == "limit" && has_cens && !given.contains(&column) => {
                    Look::OtherEnd
                }
                look @ (Look::Limit { .. } | Look::Detection) => look,
                look if !given.contains(&column) => look,
                _ if texts
                    .iter()
                    .any(|text| text.parse().is_ok_and(|x: f64| x != 0.0 && x.abs() != 1.0)) =>
                {
                    Look::Limit { is_upper: false }
                }
                _ => Look::Censoring,
            };
            let own = words(heading);
            let ends =
                (1..own.len()).rev().flat_map(|count| [&own[..count], &own[own.len() - count..]]);
            let is_name = |words: &&[String]| {
                !words.iter().all(|word| FLAGS.contains(&word.as_str()) || word.starts_with("note"))
            };
            let named = ends.filter(is_name).find_map(|words| by_words.get(words).copied());
            let censors = given.contains(&column)
                || (look == Look::Censoring
                    && own.iter().any(|word| CENSORING.contains(&word.as_str())));
            let is_repeated = !seen.insert(own.clone()) || by_words[&own] != column;
            let before = values.iter().copied().rfind(|&value| value < column).filter(|_| censors);
            let owner = named.or(before).or(column.checked_sub(1).filter(|_| is_repeated));
            let is_label = entries.other_columns.contains(&column);
            marks.push(Mark { column, look, owner, censors, is_label });
        }
        Ok(Self(marks))
    }

    /// Those that may be about the value at `at`, each with its cell.
    pub fn beside(&self, (line, value): At) -> impl Iterator<Item = (&Mark, At)> {
        let own = self.0.iter().filter(move |mark| mark.owner.is_none_or(|owner| owner == value));
        own.map(move |mark| (mark, (line, mark.column)))
    }

    pub fn censoring(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter(|mark| mark.censors).map(|mark| mark.column)
    }

    /// Names the columns that vary along the fitted rows and are not used, with what would use them.
    pub fn warn_of_unused(&self, entries: &Entries, repeats: &Repeats, table: &mut Table) {
        const MOST_NAMED: usize = 6;
        let Repeats { grid, header, reader, .. } = *repeats;
        let mut fitted = observed(entries, repeats);
        fitted.retain(|entry| is_present(grid.cell(entry.value)));
        let groups = [&repeats.summed[..], &repeats.declared, &repeats.levels].concat();
        let filters = reader.options.filters.iter().filter_map(|text| Filter::parse(text).ok());
        let filtered: Vec<String> = filters.map(|filter| fold(filter.column)).collect();
        let spreads: HashSet<usize> = entries
            .entries
            .iter()
            .flat_map(|entry| &entry.spreads)
            .map(|&(_, (_, column))| column)
            .collect();
        let known = table.series.iter().filter(|series| series.known_as.is_some());
        let has_limits =
            known.flat_map(|series| &series.rows).any(|row| row.reading.sign().is_some());
        let mut doubts = Vec::new();
        for mark in self.0.iter().filter(|mark| mark.look != Look::Plain && !mark.censors) {
            let column = mark.column;
            let name = header.name(column);
            if groups.contains(&column)
                || filtered.contains(&fold(&name))
                || spreads.contains(&column)
                || (mark.look == Look::Flag && is_named(&name))
            {
                continue;
            }
            let own =
                fitted.iter().filter(|entry| mark.owner.is_none_or(|owner| owner == entry.value.1));
            let mut firsts = HashMap::new();
            let mut counts = BTreeMap::<_, usize>::new();
            let mut varies = false;
            let is_error = matches!(mark.look, Look::Error | Look::OtherError);
            for entry in own.filter(|entry| !is_error || entry.spreads.is_empty()) {
                let group: Vec<_> =
                    groups.iter().map(|&group| grid.cell((entry.line(), group)).text()).collect();
                let text = grid.cell((entry.line(), column)).text();
                varies |= *firsts.entry((entry.series, group)).or_insert(text.clone()) != text;
                *counts.entry(text).or_default() += 1;
            }
            let is_set =
                |text: &str| !["", "0", "false", "no"].contains(&text.to_lowercase().as_str());
            let rarest =
                counts.iter().filter(|(text, _)| is_set(text)).min_by_key(|&(_, count)| count);
            let Some((rarest, _)) = rarest.filter(|_| varies) else { continue };
            doubts.push(match mark.look {
                Look::Censoring => say!(
                    "`{name}` (if it marks the values that are limits, pass `⟨censored={name}⟩`)"
                ),
                Look::Detection => say!(
                    "`{name}` (if the values that it denies are limits, pass `⟨censored={name}⟩`)"
                ),
                Look::OtherEnd => format!(
                    "`{name}` (no option reads it, so a censored value's range has only one end)"
                ),
                Look::OtherError => say!(
                    "`{name}` (it is no standard error, and ⟨standard_error⟩ needs one in the value's unit)"
                ),
                Look::Limit { .. } if has_limits => continue,
                Look::Limit { .. } => {
                    say!("`{name}` (`⟨censored={name}⟩` censors the values that do not pass it)")
                }
                Look::Error => {
                    say!("`{name}` (if it is the standard error, pass `⟨standard_error={name}⟩`)")
                }
                // A code that differs in every row only identifies it.
                _ if counts.len() > 3 && counts.values().all(|&count| count == 1) => continue,
                _ => say!("`{name}` (`⟨where={name}!={rarest}⟩` leaves out the rows so marked)"),
            });
        }
        if !doubts.is_empty() {
            let more = doubts.len().saturating_sub(MOST_NAMED);
            doubts.truncate(MOST_NAMED);
            doubts.extend((more > 0).then(|| format!("and {more} more")));
            table.warn(Code::UnusedMarks, say!(
                "{}: not used, though varying along the fitted rows: {}; ⟨ignore⟩ says that a column does not matter",
                grid.file,
                doubts.join(", ")
            ));
        }
    }
}
