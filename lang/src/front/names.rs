//! Names that differ from one another.

use rustc_hash::FxHashMap;

/// Each name given out, with the last suffix tried for it.
#[derive(Default)]
pub struct Names(FxHashMap<String, usize>);

impl Names {
    /// `wanted` if it is free, and otherwise `wanted_2`, `wanted_3` and so on.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_string();
        while self.0.contains_key(&name) {
            let suffix = self.0.entry(wanted.to_string()).or_default();
            *suffix += 1;
            name = format!("{wanted}_{suffix}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}
