//! Arithmetic on intervals of words.

use goi_lang::{Op, Width, bits_for, mask};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    pub low: u64,
    pub high: u64,
}

impl Interval {
    pub fn new(low: u64, high: u64) -> Self {
        Self { low: low.min(high), high }
    }

    pub fn of_bits(bits: u32) -> Self {
        Self::new(0, mask(bits))
    }

    pub fn single(self) -> Option<u64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn join(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// Intervals that are apart only meet in code that never runs, where any answer will do.
    pub fn meet(self, other: Self) -> Self {
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// Moves each bound that `grown` has moved on to one of a few fixed stops, so that loops settle.
    pub fn widen(self, grown: Self) -> Self {
        let low = if grown.low < self.low { grown.low.min(1) } else { self.low };
        Self::new(low, if grown.high > self.high { mask(bits_for(grown.high).next_multiple_of(4)) } else { self.high })
    }

    /// The wrapping operator that equals `op` on these operands, if there is one.
    pub fn unchecked(op: Op, a: Self, b: Self, width: Width) -> Option<Op> {
        match op {
            Op::Add => op.apply(width, a.high, b.high).ok().map(|_| Op::WrapAdd),
            Op::Mul => op.apply(width, a.high, b.high).ok().map(|_| Op::WrapMul),
            Op::Sub => (a.low >= b.high).then_some(Op::WrapSub),
            _ => None,
        }
    }

    /// Holds every value that `op` gives without a fault.
    pub fn apply(op: Op, a: Self, b: Self, width: Width) -> Self {
        let (largest, any) = (width.largest(), Self::of_bits(width.bits()));
        let rising = |op: Op| (op.apply(width, a.low, b.low), op.apply(width, a.high, b.high));
        let decided = |always: bool, never: bool| Self::new(u64::from(always), u64::from(!never));
        let apart = a.high < b.low || b.high < a.low;
        let same = a.single().is_some() && a == b;
        match op {
            Op::Add | Op::Mul => Self::new(rising(op).0.unwrap_or(largest), rising(op).1.unwrap_or(largest)),
            Op::WrapAdd | Op::WrapMul => match rising(if op == Op::WrapAdd { Op::Add } else { Op::Mul }) {
                (Ok(low), Ok(high)) => Self::new(low, high),
                _ => any,
            },
            Op::WrapSub if a.low < b.high => any,
            Op::Sub | Op::WrapSub => Self::new(a.low.saturating_sub(b.high), a.high.saturating_sub(b.low)),
            Op::Div => Self::new(a.low / b.high.max(1), a.high / b.low.max(1)),
            Op::Rem => Self::new(0, a.high.min(b.high.saturating_sub(1))),
            Op::And => Self::new(0, a.high.min(b.high)),
            Op::Or => Self::new(a.low.max(b.low), mask(bits_for(a.high | b.high))),
            Op::Xor => Self::of_bits(bits_for(a.high | b.high)),
            Op::Shl if b.high.saturating_add(bits_for(a.high).into()) > width.bits().into() => any,
            Op::Shl => Self::new(a.low << b.low, a.high << b.high),
            Op::Shr => {
                let shifted = |word, amount| op.apply(width, word, amount).unwrap_or(0);
                Self::new(shifted(a.low, b.high), shifted(a.high, b.low))
            }
            Op::Eq => decided(same, apart),
            Op::Ne => decided(apart, same),
            Op::Lt => decided(a.high < b.low, a.low >= b.high),
            Op::Le => decided(a.high <= b.low, a.low > b.high),
            Op::Gt => Self::apply(Op::Lt, b, a, width),
            Op::Ge => Self::apply(Op::Le, b, a, width),
        }
    }

    /// What is left of `self` when `self op other` holds.
    pub fn given(self, op: Op, other: Self) -> Self {
        match op {
            Op::Eq => self.meet(other),
            Op::Ne if other.single() == Some(self.low) => self.given(Op::Gt, other),
            Op::Ne if other.single() == Some(self.high) => self.given(Op::Lt, other),
            Op::Lt => self.meet(Self::new(0, other.high.saturating_sub(1))),
            Op::Le => self.meet(Self::new(0, other.high)),
            Op::Gt => self.meet(Self::new(other.low.saturating_add(1), u64::MAX)),
            Op::Ge => self.meet(Self::new(other.low, u64::MAX)),
            _ => self,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_hold_every_result() {
        let width = Width::new(3).unwrap();
        let all: Vec<Interval> = (0..8).flat_map(|low| (low..8).map(move |high| Interval::new(low, high))).collect();
        let holds = |interval: Interval, word| (interval.low..=interval.high).contains(&word);
        for (op, &a, &b) in Op::ALL
            .iter()
            .flat_map(|&op| all.iter().flat_map(|a| all.iter().map(move |b| (a, b))).map(move |(a, b)| (op, a, b)))
        {
            for (x, y) in (a.low..=a.high).flat_map(|x| (b.low..=b.high).map(move |y| (x, y))) {
                let outcome = op.apply(width, x, y);
                assert!(
                    outcome.is_err() || holds(Interval::apply(op, a, b, width), outcome.unwrap()),
                    "{op:?} {a:?} {b:?}"
                );
                assert!(
                    Interval::unchecked(op, a, b, width).is_none_or(|wrapping| wrapping.apply(width, x, y) == outcome)
                );
                assert!(!op.is_comparison() || outcome == Ok(0) || holds(a.given(op, b), x), "{op:?} {a:?} {b:?}");
            }
        }
    }
}
