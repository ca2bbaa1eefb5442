//! The text form of SIC.

use super::{Block, Exit, Instr, Label, Network, Reg, TreeOp, Value};
use goi_lang::Span;
use goi_lang::front::Source;
use std::fmt;

/// A quoted source line is cut after this many characters.
const LONGEST_QUOTE: usize = 100;

impl Network {
    /// The text form, with each source line quoted above the code that came from it.
    pub fn listing(&self, source: &Source) -> String {
        Listing { network: self, source: Some(source) }.to_string()
    }

    pub fn instr_text(&self, instr: &Instr) -> String {
        match instr {
            Instr::Tree(op) => self.tree_text(*op),
            Instr::Compute { to, op, a, b } => {
                format!("{} = {} {} {}", self.declared(*to), self.value(*a), op.symbol(), self.value(*b))
            }
            Instr::Alloc { to, fields } => format!("{} = alloc{}", self.declared(*to), self.values(fields)),
            Instr::Load { to, record } => {
                let fields = list(to.iter().map(|field| field.map_or("_".into(), |reg| self.declared(reg))));
                format!("({fields}) = load {}", self.value(*record))
            }
            Instr::Store { record, fields } => format!("store {}{}", self.value(*record), self.values(fields)),
            Instr::Free { fields } => format!("free {fields}"),
            Instr::Extern { to, function, args } => {
                let name = &self.interface.externs[*function].name;
                format!("{} = extern {name}{}", self.declared(*to), self.values(args))
            }
            Instr::Mark => "mark".into(),
        }
    }

    pub fn exit_text(&self, exit: &Exit) -> String {
        match exit {
            Exit::Jump { to, args } => format!("jump {to}{}", self.values(args)),
            Exit::Send { port, args } => format!("send {port}{}", self.values(args)),
            Exit::Match { left, right } => format!("match {left} {right}"),
            Exit::If { zero, nonzero } => format!("if {zero} {nonzero}"),
            Exit::Branch { condition, nonzero, zero } => format!("branch {} {nonzero} {zero}", self.value(*condition)),
            Exit::Call { callee, args, resume } => {
                format!("call {}{} then {resume}", self.named(*callee), self.values(args))
            }
            Exit::TailCall { callee, args } => format!("tailcall {}{}", self.named(*callee), self.values(args)),
            Exit::Return(value) => format!("return {}", self.value(*value)),
        }
    }

    fn tree_text(&self, op: TreeOp) -> String {
        match op {
            TreeOp::Word(word) => format!("word {word}"),
            TreeOp::Input(position) => format!("input {position}"),
            TreeOp::Apply(op) => format!("apply {}", op.symbol()),
            TreeOp::Extern(function) => format!("extern {}", self.interface.externs[function].name),
            _ => format!("{op:?}").to_lowercase(),
        }
    }

    fn named(&self, label: Label) -> String {
        with_name(label, self.blocks.get(label).map_or("", |block| &block.name))
    }

    fn value(&self, value: Value) -> String {
        match value {
            Value::Reg(reg) => with_name(reg, &self.regs[reg].name),
            Value::Word(word) => word.to_string(),
        }
    }

    fn values(&self, values: &[Value]) -> String {
        in_brackets(values.iter().map(|&value| self.value(value)))
    }

    fn declared(&self, reg: Reg) -> String {
        format!("{}:{}", self.value(Value::Reg(reg)), self.regs[reg].bits)
    }
}

fn with_name(id: impl fmt::Display, name: &str) -> String {
    if name.is_empty() { id.to_string() } else { format!("{id}.{name}") }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

fn in_brackets(items: impl ExactSizeIterator<Item = String>) -> String {
    if items.len() == 0 { String::new() } else { format!("({})", list(items)) }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Listing { network: self, source: None }.fmt(f)
    }
}

struct Listing<'a> {
    network: &'a Network,
    source: Option<&'a Source>,
}

impl fmt::Display for Listing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let network = self.network;
        writeln!(f, "entry {}, exit {}", network.entry, network.exit)?;
        for (index, machine) in network.machines.iter().enumerate() {
            writeln!(f, "\nmachine {index} @ {}", network.interface.nodes[machine.node])?;
            for (port, &label) in &machine.ports {
                writeln!(f, "  on {port} run {}", network.named(label))?;
            }
            let mut quoted = None;
            for &label in &machine.labels {
                self.block(f, label, &network.blocks[label], &mut quoted)?;
            }
        }
        Ok(())
    }
}

impl Listing<'_> {
    fn block(
        &self,
        f: &mut fmt::Formatter<'_>,
        label: Label,
        block: &Block,
        quoted: &mut Option<usize>,
    ) -> fmt::Result {
        let network = self.network;
        let params = in_brackets(block.params.iter().map(|&reg| network.declared(reg)));
        let origin = block.component.map(|id| format!(" -- c{}", id.index())).unwrap_or_default();
        writeln!(f, "  {}{params}:{origin}", network.named(label))?;
        let code = block.code.iter().map(|(instr, span)| (network.instr_text(instr), *span));
        for (text, span) in code.chain([(network.exit_text(&block.exit), block.span)]) {
            self.quote(f, span, quoted)?;
            writeln!(f, "    {text}")?;
        }
        Ok(())
    }

    /// Writes the line on which `span` starts, unless it was the last to be quoted.
    fn quote(&self, f: &mut fmt::Formatter<'_>, span: Span, quoted: &mut Option<usize>) -> fmt::Result {
        let Some(source) = self.source.filter(|_| span != Span::default()) else { return Ok(()) };
        let (line, _) = source.position(span);
        if quoted.replace(line) == Some(line) {
            return Ok(());
        }
        writeln!(f, "    -- {line}: {}", crate::draw::excerpt(source.line(line), LONGEST_QUOTE))
    }
}
