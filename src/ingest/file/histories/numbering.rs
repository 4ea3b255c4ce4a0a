//! Numbers the names that events give.

use fnv::FnvHashMap;

use crate::ingest::file::lives::CaselessNames;

/// A file has a few names millions of times, so each spelling is judged only once.
#[derive(Default)]
pub struct Numbering<'a> {
    names: CaselessNames,
    spellings: FnvHashMap<&'a str, usize>,
}

impl<'a> Numbering<'a> {
    pub fn index(&mut self, name: &'a str) -> usize {
        let known = self.spellings.entry(name);
        *known.or_insert_with(|| self.names.index(name))
    }

    /// In the order of their numbers.
    pub fn into_names(self) -> Vec<String> {
        self.names.names
    }
}
