//! The instructions that take one cycle, and the test of a condition.
//!
//! The adder sets the clock, so its sum and its carry each pass one gate on the way to a register. It subtracts as
//! `!(!a + b)`, which needs no carry into the chain, and both inversions are folded into those gates.

use super::stage::{Execute, Results};
use crate::cores::isa::Opcode;
use crate::netlist::{Netlist, Signal};

pub struct Alu {
    pub result: Signal,
    adds: Signal,
    subtracts: Signal,
    /// As wide as a `nat`, and inverted for `sub`.
    sum: Signal,
    carry: Signal,
    /// The result of any other instruction, or zero.
    plain: Signal,
    is_zero: Signal,
    unit_flag: Signal,
}

fn inverted_if(n: &mut Netlist, flag: Signal, value: Signal) -> Signal {
    let inverted = n.not(value);
    n.mux(flag, inverted, value)
}

/// `early`, with its low bits replaced by `sum`, or by its inverse, if `chosen` is set.
fn last_gate(n: &mut Netlist, chosen: Signal, (sum, inverted): (Signal, Signal), early: Signal) -> Signal {
    let (low_bits, bits) = (n.width(sum), n.width(early));
    let [chosen, inverted, early] = [chosen, inverted, early].map(|signal| n.keep(signal));
    let (late, low) = (inverted_if(n, inverted, sum), n.resize(early, low_bits));
    let low = n.mux(chosen, late, low);
    if low_bits == bits {
        return low;
    }
    let high = n.slice(early, low_bits, bits - low_bits);
    n.concat(high, low)
}

impl Alu {
    pub fn new(n: &mut Netlist, x: &Execute<'_>, results: &Results) -> Self {
        use Opcode::*;
        let (width, no) = (x.shape.width, n.flag(false));
        let (adds, subtracts) = (x.is(n, |op| matches!(op, Add | Sub)), x.is(n, |op| op == Sub));
        let (sum, mut carry) = n.add_carry(x.a, x.b, no);
        if width < x.shape.word {
            let beyond_nat = n.bit(sum, width);
            carry = n.mux(subtracts, carry, beyond_nat);
        }
        let sum = n.resize(sum, width);

        let (and_or, or_xor) = (x.is(n, |op| matches!(op, And | Or)), x.is(n, |op| matches!(op, Or | Xor)));
        let (and, or, xor) = (n.and(x.a, x.b), n.or(x.a, x.b), n.xor(x.a, x.b));
        let (either, neither) = (n.mux(or_xor, or, and), n.mux(or_xor, xor, x.b));
        let logic = n.mux(and_or, either, neither);
        let is_logic = x.is(n, |op| matches!(op, Move | And | Or | Xor | Call | Return));
        let halved = (x.is(n, |op| op == Half), n.shr_by(x.a, 1));
        let plain = n.one_of(&[[(is_logic, logic), halved].as_slice(), &results.ready].concat(), x.shape.word);
        let result = last_gate(n, adds, (sum, subtracts), plain);
        Self { result, adds, subtracts, sum, carry, plain, is_zero: n.is(logic, 0), unit_flag: n.any(&results.flags) }
    }

    /// The result if `wanted` is set, else `older`; either way inverted if `inverted` is set.
    pub fn forwarded(&self, n: &mut Netlist, wanted: Signal, older: Signal, inverted: Signal) -> Signal {
        let early = n.mux(wanted, self.plain, older);
        let early = inverted_if(n, inverted, early);
        let (summed, flipped) = (n.and(wanted, self.adds), n.xor(inverted, self.subtracts));
        last_gate(n, summed, (self.sum, flipped), early)
    }

    /// Whether the instruction goes to `other`. An idle core always does.
    pub fn branches(&self, n: &mut Netlist, x: &Execute<'_>) -> Signal {
        let condition = x.pace.stage(n, "condition", x.condition);
        let [negated, on_zero, on_flag] = [0, 1, 2].map(|bit| n.bit(condition, bit));
        let (no, yes) = (n.flag(false), n.flag(true));
        let [without_carry, with_carry] = [no, yes].map(|carry| {
            let flag = n.mux(self.adds, carry, self.unit_flag);
            let flag = n.and(on_flag, flag);
            let outcomes = [no, on_zero].map(|zero| {
                let holds = n.or(flag, zero);
                let taken = n.xor(holds, negated);
                let taken = n.and(x.live, taken);
                n.or(taken, x.socket.idle)
            });
            let [if_nonzero, if_zero] = outcomes.map(|outcome| n.keep(outcome));
            let outcome = n.mux(self.is_zero, if_zero, if_nonzero);
            n.keep(outcome)
        });
        n.mux(self.carry, with_carry, without_carry)
    }
}
