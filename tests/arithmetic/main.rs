//! Hardware computes what the language says: proved at small widths, and sampled at the others.

#[path = "../designs/mod.rs"]
mod designs;
mod proofs;
mod samples;

use goi_hdl::netlist::Netlist;
use goi_hdl::units::{Effort, divider, pipelined_multiplier, serial_multiplier};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Unit {
    Divider(Effort),
    SerialMultiplier,
    PipelinedMultiplier,
}

impl Unit {
    /// The unit alone. Its results are `x` and `y`: the quotient and the remainder, or the low word and the overflow.
    fn netlist(self, [a_bits, b_bits, width]: [u32; 3]) -> Netlist {
        let mut n = Netlist::default();
        let (start, a, b) = (n.input("start", 1), n.input("a", a_bits), n.input("b", b_bits));
        let (busy, x, y) = match self {
            Self::Divider(effort) => {
                let division = divider(&mut n, start, a, b, effort);
                (division.busy, division.quotient, division.remainder)
            }
            Self::SerialMultiplier => {
                let product = serial_multiplier(&mut n, start, a, b, width);
                (product.busy, product.low, product.overflow)
            }
            Self::PipelinedMultiplier => {
                let product = pipelined_multiplier(&mut n, a, b, width);
                n.output("high", product.high);
                (n.flag(false), product.low, product.overflow)
            }
        };
        let (x, y) = (n.resize(x, width), n.resize(y, width));
        for (name, signal) in [("busy", busy), ("x", x), ("y", y)] {
            n.output(name, signal);
        }
        n
    }
}
