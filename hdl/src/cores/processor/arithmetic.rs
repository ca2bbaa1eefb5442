//! The shifter, the multiplier and the divider.

use super::stage::{Execute, Results};
use crate::cores::isa::Opcode::{self, Div, Mul, Rem, Shl, Shr};
use crate::netlist::{Netlist, Signal};
use crate::units::{divider, pipelined_multiplier, serial_multiplier};

pub fn attach(n: &mut Netlist, x: &Execute<'_>, results: &mut Results) {
    let [a, b] = x.nats(n);
    let mut offer = |n: &mut Netlist, opcode: Opcode, value: Signal| {
        results.late.push((x.is(n, |listed| listed == opcode), value));
    };
    let (left, right) = (n.shl(a, b), n.shr(a, b));
    offer(n, Shl, left);
    offer(n, Shr, right);
    results.finished.push(x.doing_any(n, |opcode| matches!(opcode, Shl | Shr)));

    if x.shape.needs.has(Div) || x.shape.needs.has(Rem) {
        let dividing = x.doing_any(n, |opcode| matches!(opcode, Div | Rem));
        let start = n.and(dividing, x.fresh);
        let division = divider(n, start, a, b, x.shape.divider);
        offer(n, Div, division.quotient);
        offer(n, Rem, division.remainder);
        results.finished.push(has_finished(n, x, dividing, division.busy));
    }

    if x.shape.needs.has(Mul) {
        let is_mul = x.is(n, |opcode| opcode == Mul);
        let multiplying = n.and(x.working, is_mul);
        let (start, width) = (n.and(multiplying, x.fresh), x.shape.width);
        let (low, overflow, busy) = if x.shape.has_dsp {
            let product = pipelined_multiplier(n, a, b, width);
            (product.low, product.overflow, n.delayed("multiplying", x.fresh))
        } else {
            let product = serial_multiplier(n, start, a, b, width);
            (product.low, product.overflow, product.busy)
        };
        results.late.push((is_mul, low));
        results.finished.push(has_finished(n, x, multiplying, busy));
        // Both multipliers keep their result for as long as the instruction keeps its operands.
        let overflow = n.delayed("product_too_large", overflow);
        results.flags.push(n.and(is_mul, overflow));
    }
}

/// A unit is not yet `busy` in the cycle in which it is started.
fn has_finished(n: &mut Netlist, x: &Execute<'_>, working: Signal, busy: Signal) -> Signal {
    let unfinished = n.or(x.fresh, busy);
    n.and_not(working, unfinished)
}
