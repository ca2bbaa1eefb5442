//! How often each variable is used.

use crate::VarId;
use crate::rewrite::code::{Expr, Form};
use cranelift_entity::SecondaryMap;

#[derive(Default)]
pub struct Census {
    uses: SecondaryMap<VarId, u32>,
    calls: SecondaryMap<VarId, u32>,
}

impl Census {
    pub fn of(body: &Expr) -> Self {
        let mut census = Self::default();
        for expr in body.descendants() {
            expr.own_vars().for_each(|var| census.uses[var] += 1);
            if let Form::Call(function, _) = expr.form {
                census.calls[function] += 1;
            }
        }
        census
    }

    pub fn uses(&self, var: VarId) -> u32 {
        self.uses[var]
    }

    /// Whether the function is never an argument, so that all its calls are in sight.
    pub fn is_only_called(&self, function: VarId) -> bool {
        self.uses[function] == self.calls[function]
    }
}
