//! Reads the YAML file that lists a problem's other files.

use std::collections::HashMap;

use calibrant_core::{Code, Error, Result, Source};
use saphyr_parser::{Event, Parser};

use super::sheet::{Sheet, rewritten, rows};

const DEEPEST: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    One,
    Two,
}

pub(super) struct Files {
    pub version: Version,
    pub model: Source,
    pub parameters: Vec<Sheet>,
    pub conditions: Vec<Sheet>,
    pub experiments: Vec<Sheet>,
    pub observables: Vec<Sheet>,
    pub measurements: Vec<Sheet>,
    pub mappings: Vec<Sheet>,
}

/// A scalar, with the keys that lead to it and its line.
struct Entry {
    keys: Vec<String>,
    value: String,
    line: usize,
}

struct Listing<'a> {
    source: &'a Source,
    entries: Vec<Entry>,
    read: &'a dyn Fn(&str) -> Result<Source>,
}

impl Files {
    /// The model's name for each of PEtab's own.
    pub fn aliases(&self) -> HashMap<&str, &str> {
        let mapped = rows(&self.mappings).filter(|row| row.text("modelEntityId").is_some());
        mapped.map(|row| (row.cell("petabEntityId"), row.cell("modelEntityId"))).collect()
    }

    /// The parameter tables as one, with the model's names, which are those that a fit reports.
    pub fn parameter_table(&self) -> String {
        let aliases = self.aliases();
        rewritten(&self.parameters, |row, heading| {
            let cell = row.cell(heading);
            let alias = aliases.get(cell).filter(|_| heading == "parameterId");
            alias.copied().unwrap_or(cell).to_owned()
        })
    }

    pub fn read(source: &Source, read: &dyn Fn(&str) -> Result<Source>) -> Result<Self> {
        let listing = Listing { source, entries: entries(source)?, read };
        let version = listing.version()?;
        listing.refuse_unsupported()?;
        let is_one = version == Version::One;
        let models: Vec<&Entry> =
            listing.under(if is_one { "sbml_files" } else { "location" }).collect();
        let model = match models[..] {
            [model] => listing.open(model)?,
            [] => {
                return Err(
                    Code::InvalidPetab.bad_input(format!("{} names no SBML model", source.name()))
                );
            }
            [_, second, ..] => {
                return Err(listing
                    .error(second, "problems with several models are not supported")
                    .with_code(Code::Unsupported));
            }
        };
        let parameters = if is_one { "parameter_file" } else { "parameter_files" };
        if is_one && listing.under(parameters).next().is_none() {
            return Err(
                Code::InvalidPetab.bad_input(format!("{} names no `{parameters}`", source.name()))
            );
        }
        let conditions = ["conditionId", "targetId", "targetValue"];
        let measurements = ["observableId", "time", "measurement", "simulationConditionId"];
        Ok(Self {
            version,
            model,
            parameters: listing.sheets(parameters, &["parameterId", "estimate"])?,
            conditions: listing
                .sheets("condition_files", &conditions[..if is_one { 1 } else { 3 }])?,
            experiments: listing
                .sheets("experiment_files", &["experimentId", "time", "conditionId"])?,
            observables: listing.sheets(
                "observable_files",
                &["observableId", "observableFormula", "noiseFormula"],
            )?,
            measurements: listing
                .sheets("measurement_files", &measurements[..3 + usize::from(is_one)])?,
            mappings: listing.sheets("mapping_files", &["petabEntityId"])?,
        })
    }
}

#[rustfmt::skip]
const KEYS: [&str; 14] = [
    "format_version", "id", "parameter_file", "parameter_files", "problems", "sbml_files", "model_files",
    "condition_files", "experiment_files", "observable_files", "measurement_files", "mapping_files",
    "visualization_files", "extensions",
];

impl Listing<'_> {
    fn error(&self, entry: &Entry, message: impl std::fmt::Display) -> Error {
        Code::InvalidPetab.bad_input(format!(
            "{}, line {}: {message}",
            self.source.name(),
            entry.line
        ))
    }

    fn under(&self, key: &str) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(move |entry| entry.keys.last().is_some_and(|last| last == key))
    }

    fn version(&self) -> Result<Version> {
        let entry = self.under("format_version").next().ok_or_else(|| {
            let name = self.source.name();
            Code::InvalidPetab
                .bad_input(format!("{name} has no `format_version`, so it is not a PEtab problem"))
        })?;
        match entry.value.split('.').next() {
            Some("1") => Ok(Version::One),
            Some("2") => Ok(Version::Two),
            _ => Err(self
                .error(entry, format!("PEtab's version {} is not supported", entry.value))
                .with_code(Code::Unsupported)),
        }
    }

    fn refuse_unsupported(&self) -> Result<()> {
        for entry in &self.entries {
            let mut keys =
                entry.keys.iter().map(String::as_str).skip_while(|&key| key == "problems");
            let fault = match (keys.next().unwrap_or_default(), keys.next(), keys.next()) {
                ("extensions", name, _) => {
                    format!(
                        "PEtab's extensions, such as `{}`, are not supported",
                        name.unwrap_or(&entry.value)
                    )
                }
                ("model_files", _, Some("language")) if entry.value != "sbml" => {
                    format!("models in `{}` are not supported, only those in SBML", entry.value)
                }
                (key, ..) if !KEYS.contains(&key) => {
                    let error =
                        self.error(entry, format!("`{key}` is not a key of a PEtab problem"));
                    return Err(error.with_near_miss(key, KEYS));
                }
                _ => continue,
            };
            return Err(self.error(entry, fault));
        }
        Ok(())
    }

    fn open(&self, entry: &Entry) -> Result<Source> {
        if entry.value.contains("://") {
            return Err(self
                .error(entry, "files are not fetched from an address")
                .with_code(Code::Unsupported)
                .with_help("save the file beside this one, and give its name"));
        }
        (self.read)(&entry.value).map_err(|error| self.error(entry, error))
    }

    fn sheets(&self, key: &str, needed: &[&str]) -> Result<Vec<Sheet>> {
        self.under(key).map(|entry| Sheet::read(&self.open(entry)?, needed)).collect()
    }
}

/// Where a collection is being read.
enum Open {
    List,
    /// With the key whose value comes next, once that is known.
    Map(Option<String>),
}

fn entries(source: &Source) -> Result<Vec<Entry>> {
    let fault = |line: usize, cause: &str| {
        Code::InvalidPetab.bad_input(format!("{}, line {line}: {cause}", source.name()))
    };
    let mut entries = Vec::new();
    let mut open: Vec<Open> = Vec::new();
    for event in Parser::new_from_str(source.text().trim_start_matches('\u{feff}')) {
        let (event, span) = event.map_err(|error| fault(error.marker().line(), error.info()))?;
        let line = span.start.line();
        match event {
            Event::Alias(_) => return Err(fault(line, "YAML's aliases are not supported")),
            Event::SequenceStart(..) | Event::MappingStart(..) if open.len() == DEEPEST => {
                return Err(fault(
                    line,
                    &format!("this is nested deeper than the limit of {DEEPEST}"),
                ));
            }
            Event::SequenceStart(..) => open.push(Open::List),
            Event::MappingStart(..) => open.push(Open::Map(None)),
            Event::SequenceEnd | Event::MappingEnd => {
                open.pop();
                close_value(&mut open);
            }
            Event::Scalar(text, ..) => {
                if let Some(Open::Map(key @ None)) = open.last_mut() {
                    *key = Some(text.into_owned());
                    continue;
                }
                let key = |open: &Open| if let Open::Map(key) = open { key.clone() } else { None };
                let keys = open.iter().filter_map(key).collect();
                let is_null = ["", "~", "null"].contains(&text.as_ref());
                entries.extend((!is_null).then(|| Entry { keys, value: text.into_owned(), line }));
                close_value(&mut open);
            }
            _ => {}
        }
    }
    Ok(entries)
}

fn close_value(open: &mut [Open]) {
    if let Some(Open::Map(key)) = open.last_mut() {
        *key = None;
    }
}
