//! Headings that stand over a series' name: a merged cell, or the title of a block of rows.

use std::collections::BTreeMap;

use super::Entries;
use crate::header::Layout;
use crate::words::fold;

impl Entries<'_> {
    /// The lines at which a block of rows starts, with its title.
    fn sections(&self) -> BTreeMap<usize, String> {
        let lines = &self.grid.lines;
        let alone = self.skipped.iter().filter(|&&line| lines[line].filled().nth(1).is_none());
        let mut sections: BTreeMap<usize, String> = alone
            .filter_map(|&line| Some((line, lines[line].filled().next()?.1.text().into_owned())))
            .collect();
        // A group that is named only in the first of its rows.
        if let Layout::Rows { names, .. } = self.header.layout {
            for line in self.header.body..lines.len().saturating_sub(1) {
                let first = lines[line].filled().next().filter(|&(column, _)| column < names);
                let group = first.filter(|&(column, _)| lines[line + 1].cell(column).is_empty());
                sections.extend(group.map(|(_, cell)| (line, cell.text().into_owned())));
            }
        }
        sections
    }

    /// Gives each entry its title, and moves it to the series of that name if the model has one.
    pub fn title_by_sections(&mut self) {
        let sections = self.sections();
        let header = self.header;
        let last = self.entries.iter().map(|entry| entry.line()).max().unwrap_or(0);
        if sections.range(header.body..=last.max(header.body)).next().is_none()
            && header.titles.concat().is_empty()
        {
            return;
        }
        let mut entries = std::mem::take(&mut self.entries);
        for entry in &mut entries {
            let (line, column) = entry.value;
            let name = &self.names[entry.series].0;
            let section =
                sections.range(..=line).next_back().map(|(_, title)| format!("{title} {name}"));
            let merged = header.titles.get(column).filter(|title| !title.is_empty());
            entry.title = merged.cloned().or(section).unwrap_or_default();
            if self.known_as(&entry.title).is_some() && fold(&entry.title) != fold(name) {
                entry.series = self.series(&entry.title);
            }
        }
        self.entries = entries;
    }
}
