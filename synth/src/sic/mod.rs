//! SIC: the thesis's Stack-Interaction-Control machine, extended with words and frames.
//!
//! Invariants:
//! - A block belongs to one machine, and names only blocks of that machine.
//! - One machine listens on each port, but for `Network::exit`, where the outside does.
//! - A network uses tree instructions or frame instructions, never both.
//! - With frame tokens, a *procedure* is all that a callee or a port's label reaches through `Jump`, `Branch` and
//!   `resume`. Procedures share no block and no register, and nothing jumps to the first block of one.
//! - Each register is set in one place, before any use. It belongs to one run of its procedure, and keeps its value
//!   across that run's calls.
//! - A `Branch` target or a `resume` block has no other predecessor. The first has no parameter, the second one.
//! - A procedure has freed all its records when it returns or makes a tail call.

mod combine;
mod print;
mod verify;

use crate::Tokens;
use crate::net::ComponentId;
use cranelift_entity::PrimaryMap;
use goi_lang::{ExternId, Interface, NodeId, Op, Span, entity};
use std::collections::{BTreeMap, BTreeSet};

entity!(Label, "l");
entity!(Port, "p");
entity!(Reg, "r");

/// Record addresses are below `1 << POINTER_BITS`. Code only copies them, so a back end may use fewer bits.
pub const POINTER_BITS: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Value {
    Reg(Reg),
    Word(u64),
}

#[derive(Clone, Debug)]
pub struct RegInfo {
    /// The source's name for the value, or empty.
    pub name: String,
    /// No value in the register needs more. An address or a closure's label may need more than a `nat` has.
    pub bits: u32,
}

/// An instruction on the tree token and the stack of trees. The first eleven are figure 3.3 of the thesis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TreeOp {
    Inl,
    Inr,
    Fst,
    Snd,
    Unfst,
    Unsnd,
    Swap,
    Push,
    Pop,
    Zero,
    Suc,
    /// Drops the token for a word.
    Word(u64),
    /// Drops the token for a parameter of `main`. Only on the root node.
    Input(usize),
    /// Drops the token for a copy of the word on top of the stack.
    Peek,
    /// `(a, b)` becomes `a ⊕ b`.
    Apply(Op),
    /// `(((•, a), b), …)` becomes the foreign function's answer.
    Extern(ExternId),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Instr {
    Tree(TreeOp),
    /// Operands fit a `nat`, but for comparisons, which also take closure labels.
    Compute {
        to: Reg,
        op: Op,
        a: Value,
        b: Value,
    },
    /// Puts a record on this machine's stack, and gives its address.
    Alloc {
        to: Reg,
        fields: Vec<Value>,
    },
    /// Reads the first fields of a record; `None` skips one. A field that was never written reads as anything.
    Load {
        to: Vec<Option<Reg>>,
        record: Value,
    },
    /// Writes the first fields of a record, and leaves the others holding anything.
    Store {
        record: Value,
        fields: Vec<Value>,
    },
    /// Frees the newest record, which has this many fields.
    Free {
        fields: usize,
    },
    Extern {
        to: Reg,
        function: ExternId,
        args: Vec<Value>,
    },
    /// Does nothing. Profiles count it as a call of the function around its span.
    Mark,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Exit {
    Jump {
        to: Label,
        args: Vec<Value>,
    },
    /// Leaves the machine passive, with its stack as it is. A tree token travels with no `args`.
    Send {
        port: Port,
        args: Vec<Value>,
    },
    /// Takes the tag off the tree token.
    Match {
        left: Label,
        right: Label,
    },
    /// Tests the tree token, a word, and leaves `•` in its place.
    If {
        zero: Label,
        nonzero: Label,
    },
    Branch {
        condition: Value,
        nonzero: Label,
        zero: Label,
    },
    /// Pushes a frame. The `Return` that pops it may come after the machine has sent and received messages.
    Call {
        callee: Label,
        args: Vec<Value>,
        resume: Label,
    },
    TailCall {
        callee: Label,
        args: Vec<Value>,
    },
    /// Pops the newest frame, and gives the value to its `resume` block.
    Return(Value),
}

#[derive(Clone, Debug)]
pub struct Block {
    /// The name of the function that starts here, or empty.
    pub name: String,
    pub params: Vec<Reg>,
    pub code: Vec<(Instr, Span)>,
    pub exit: Exit,
    /// The source of `exit`.
    pub span: Span,
    /// With tree tokens, the component that the block came from.
    pub component: Option<ComponentId>,
}

#[derive(Clone, Debug)]
pub struct Machine {
    pub node: NodeId,
    /// Where a message on each port starts. Its words are that block's parameters.
    pub ports: BTreeMap<Port, Label>,
    pub labels: BTreeSet<Label>,
}

#[derive(Clone, Debug)]
pub struct Network {
    pub interface: Interface,
    pub tokens: Tokens,
    /// Combined by node, there is one for each node in use, in the order of the nodes, and the root's is first.
    pub machines: Vec<Machine>,
    pub blocks: PrimaryMap<Label, Block>,
    pub regs: PrimaryMap<Reg, RegInfo>,
    /// A run starts with a message here, on the root: `•`, or with frame tokens the arguments of `main`.
    pub entry: Port,
    /// A run ends when the root sends the result here, with every stack empty.
    pub exit: Port,
}

impl Value {
    pub fn reg(self) -> Option<Reg> {
        match self {
            Self::Reg(reg) => Some(reg),
            Self::Word(_) => None,
        }
    }
}

/// Lists the operands of an instruction or an exit, by `&` or by `&mut`.
macro_rules! operands {
    (instr $instr:expr, $iter:ident) => {
        match $instr {
            Instr::Compute { a, b, .. } => vec![a, b],
            Instr::Alloc { fields: values, .. } | Instr::Extern { args: values, .. } => values.$iter().collect(),
            Instr::Load { record, .. } => vec![record],
            Instr::Store { record, fields } => std::iter::once(record).chain(fields).collect(),
            Instr::Tree(_) | Instr::Free { .. } | Instr::Mark => Vec::new(),
        }
    };
    (exit $exit:expr, $iter:ident) => {
        match $exit {
            Exit::Jump { args, .. }
            | Exit::Send { args, .. }
            | Exit::Call { args, .. }
            | Exit::TailCall { args, .. } => args.$iter().collect(),
            Exit::Branch { condition: value, .. } | Exit::Return(value) => vec![value],
            Exit::Match { .. } | Exit::If { .. } => Vec::new(),
        }
    };
}

impl Instr {
    pub fn operands(&self) -> Vec<&Value> {
        operands!(instr self, iter)
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Value> {
        operands!(instr self, iter_mut)
    }

    pub fn results(&self) -> Vec<Reg> {
        match self {
            Self::Compute { to, .. } | Self::Alloc { to, .. } | Self::Extern { to, .. } => vec![*to],
            Self::Load { to, .. } => to.iter().flatten().copied().collect(),
            Self::Tree(_) | Self::Store { .. } | Self::Free { .. } | Self::Mark => Vec::new(),
        }
    }
}

impl Block {
    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        self.code.iter_mut().flat_map(|(instr, _)| instr.operands_mut()).chain(self.exit.operands_mut())
    }
}

impl Exit {
    /// What it gives to the parameters of another block.
    pub fn args(&self) -> &[Value] {
        match self {
            Self::Jump { args, .. }
            | Self::Send { args, .. }
            | Self::Call { args, .. }
            | Self::TailCall { args, .. } => args,
            _ => &[],
        }
    }

    pub fn operands(&self) -> Vec<&Value> {
        operands!(exit self, iter)
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Value> {
        operands!(exit self, iter_mut)
    }

    /// The blocks of the same procedure that can come next.
    pub fn successors(&self) -> Vec<Label> {
        match *self {
            Self::Jump { to, .. } | Self::Call { resume: to, .. } => vec![to],
            Self::Match { left, right } => vec![left, right],
            Self::If { zero, nonzero } | Self::Branch { nonzero, zero, .. } => vec![nonzero, zero],
            Self::Send { .. } | Self::TailCall { .. } | Self::Return(_) => Vec::new(),
        }
    }

    pub fn callee(&self) -> Option<Label> {
        match *self {
            Self::Call { callee, .. } | Self::TailCall { callee, .. } => Some(callee),
            _ => None,
        }
    }
}

/// All the ports on which one machine sends to another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    /// Indices into `Network::machines`.
    pub from: usize,
    pub to: usize,
    pub ports: Vec<Port>,
}

impl Network {
    pub fn links(&self) -> Vec<Link> {
        let listeners: BTreeMap<Port, usize> = (self.machines.iter().enumerate())
            .flat_map(|(index, machine)| machine.ports.keys().map(move |&port| (port, index)))
            .collect();
        let mut links: BTreeMap<(usize, usize), BTreeSet<Port>> = BTreeMap::new();
        for (from, machine) in self.machines.iter().enumerate() {
            for &label in &machine.labels {
                if let Exit::Send { port, .. } = self.blocks[label].exit
                    && let Some(&to) = listeners.get(&port)
                {
                    links.entry((from, to)).or_default().insert(port);
                }
            }
        }
        links.into_iter().map(|((from, to), ports)| Link { from, to, ports: ports.into_iter().collect() }).collect()
    }

    /// The blocks of the procedure that starts at `first`, in reverse postorder.
    pub fn procedure(&self, first: Label) -> Vec<Label> {
        let mut seen = rustc_hash::FxHashSet::from_iter([first]);
        let mut path = vec![(first, self.blocks[first].exit.successors())];
        let mut order = Vec::new();
        while let Some((label, unvisited)) = path.last_mut() {
            match unvisited.pop() {
                Some(next) if seen.insert(next) => path.push((next, self.blocks[next].exit.successors())),
                Some(_) => {}
                None => {
                    order.push(*label);
                    path.pop();
                }
            }
        }
        order.reverse();
        order
    }

    /// The first blocks of a machine's procedures.
    pub fn procedures(&self, machine: &Machine) -> BTreeSet<Label> {
        let callees = machine.labels.iter().filter_map(|&label| self.blocks[label].exit.callee());
        machine.ports.values().copied().chain(callees).collect()
    }
}
