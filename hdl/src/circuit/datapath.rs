//! A schedule's registers and expressions as signals.

use crate::netlist::{Netlist, Node, Signal};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use goi_lang::{deeper, mask};
use goi_machines::schedule::{Calc, Expr, ExprId, RegisterId, Schedule, Source};
use rustc_hash::FxHashMap;

pub struct Datapath<'a> {
    schedule: &'a Schedule,
    pub registers: PrimaryMap<RegisterId, Signal>,
    signals: SecondaryMap<ExprId, Option<Signal>>,
    /// The units come after the expressions that feed them, so their outputs are used through wires.
    wires: Vec<(Source, Signal)>,
    offered: FxHashMap<Source, Signal>,
}

impl<'a> Datapath<'a> {
    pub fn new(n: &mut Netlist, schedule: &'a Schedule, prefix: &str) -> Self {
        let registers =
            schedule.registers.values().map(|info| n.register(&format!("{prefix}{}", info.name), info.bits));
        let (signals, wires, offered) = Default::default();
        Self { schedule, registers: registers.collect(), signals, wires, offered }
    }

    pub fn offer(&mut self, source: Source, signal: Signal) {
        self.offered.insert(source, signal);
    }

    /// A source that nothing offers, such as a field that nothing writes, is never needed.
    pub fn connect_sources(&self, n: &mut Netlist) {
        for &(source, wire) in &self.wires {
            let offered = self.offered.get(&source).copied().unwrap_or_else(|| n.flag(false));
            let offered = n.resize(offered, n.width(wire));
            n.drive(wire, offered);
        }
    }

    pub fn signal(&mut self, n: &mut Netlist, id: ExprId) -> Signal {
        if let Some(signal) = self.signals[id] {
            return signal;
        }
        let info = self.schedule.exprs[id];
        let signal = match info.expr {
            Expr::Word(word) => n.constant(word, info.bits),
            Expr::Var(var) => self.registers[self.schedule.register_of(var)],
            Expr::Source(source) => {
                self.wires.push((source, n.wire(info.bits)));
                self.wires[self.wires.len() - 1].1
            }
            Expr::Calc(calc, a, b) => {
                let (a, b) = deeper(|| (self.signal(n, a), self.signal(n, b)));
                let first_new = n.nodes.len();
                let result = calculate(n, calc, a, b, info.bits, self.schedule.units.width.bits());
                for new in (first_new..n.nodes.len()).map(Signal::new) {
                    if !matches!(n.nodes[new].0, Node::Const(_)) {
                        n.located(new, info.span);
                    }
                }
                result
            }
        };
        *self.signals[id].insert(n.resize(signal, info.bits))
    }
}

fn calculate(n: &mut Netlist, calc: Calc, a: Signal, b: Signal, bits: u32, width: u32) -> Signal {
    let common = match calc {
        Calc::Carry => width,
        Calc::Monus | Calc::Eq | Calc::Lt => n.width(a).max(n.width(b)),
        Calc::Shr => n.width(a),
        Calc::Add | Calc::Sub | Calc::And | Calc::Or | Calc::Xor | Calc::Shl => bits,
    };
    let (x, y) = (n.resize(a, common), n.resize(b, common));
    let none = n.flag(false);
    match calc {
        Calc::Add => n.add(x, y),
        Calc::Carry => n.add_carry(x, y, none).1,
        Calc::Sub => difference(n, x, y),
        Calc::Monus => {
            let enough = if n.as_const(y).is_some() {
                let short = less(n, x, y);
                n.not(short)
            } else {
                n.subtract(x, y).1
            };
            let difference = difference(n, x, y);
            n.gate(enough, difference)
        }
        Calc::And => n.and(x, y),
        Calc::Or => n.or(x, y),
        Calc::Xor => n.xor(x, y),
        Calc::Shl => n.shl(x, b),
        Calc::Shr => n.shr(x, b),
        Calc::Eq => n.eq(x, y),
        Calc::Lt => less(n, x, y),
    }
}

fn difference(n: &mut Netlist, a: Signal, b: Signal) -> Signal {
    match n.as_const(b) {
        Some(constant) => n.offset(a, constant.wrapping_neg() as i64),
        None => n.subtract(a, b).0,
    }
}

/// Against a constant, a few levels of LUTs are smaller and faster than a carry chain.
fn less(n: &mut Netlist, a: Signal, b: Signal) -> Signal {
    match (n.as_const(a), n.as_const(b)) {
        (_, Some(limit)) => below(n, a, limit),
        (Some(limit), _) if limit == mask(n.width(b)) => n.flag(false),
        (Some(limit), _) => {
            let at_most = below(n, b, limit + 1);
            n.not(at_most)
        }
        (None, None) => n.less(a, b),
    }
}

fn below(n: &mut Netlist, value: Signal, limit: u64) -> Signal {
    let width = n.width(value);
    if limit <= 1 {
        return if limit == 0 { n.flag(false) } else { n.is(value, 0) };
    }
    let zeros = limit.trailing_zeros();
    let split = if zeros > 0 { zeros } else { width / 2 };
    let (upper, lower) = (n.slice(value, split, width - split), n.slice(value, 0, split));
    let (upper_below, upper_equal) = (below(n, upper, limit >> split), n.is(upper, limit >> split));
    let lower_below = below(n, lower, limit & mask(split));
    let by_lower = n.and(upper_equal, lower_below);
    n.or(upper_below, by_lower)
}
