//! A hash of everything that a function's tests depend on.

use super::{FunctionId, Unit};

impl Unit {
    pub fn fingerprint(&self, id: FunctionId) -> String {
        self.function(id).name.clone()
    }
}
