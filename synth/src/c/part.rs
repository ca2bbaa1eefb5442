//! One C function. A block is a label in it, a register is a local variable, and frames are on the explicit stack.
//!
//! The function takes the place at which to start, and gives the place in another at which to go on.

use super::layout::{Layout, Part};
use super::text;
use crate::Tokens;
use crate::sic::{Exit, Instr, Label, Port, Reg, TreeOp, Value};
use goi_lang::front::Source;
use goi_lang::{ExternId, Op, Span};
use std::collections::BTreeSet;
use std::fmt::{self, Write};

pub fn write(out: &mut String, layout: &Layout, source: &Source, index: usize, part: &Part) -> fmt::Result {
    let node = &layout.network.interface.nodes[part.node];
    writeln!(out, "\n{}\nstatic place part_{index}(place next) {{", text::comment(&format!("On node {node}.")))?;
    let mut writer = Writer { out, layout, source, index, part, quoted: None };
    writer.registers()?;
    writer.entries()?;
    part.labels.iter().try_for_each(|&label| writer.block(label))?;
    writeln!(out, "}}")
}

struct Writer<'a> {
    out: &'a mut String,
    layout: &'a Layout<'a>,
    source: &'a Source,
    index: usize,
    part: &'a Part,
    /// The source line in the last comment.
    quoted: Option<usize>,
}

fn function_of(op: Op) -> String {
    format!("op_{op:?}").to_lowercase()
}

impl Writer<'_> {
    fn reg(&self, reg: Reg) -> String {
        match self.layout.network.regs[reg].name.as_str() {
            "" => reg.to_string(),
            name => format!("{reg}_{}", text::identifier(name)),
        }
    }

    fn value(&self, value: Value) -> String {
        match value {
            Value::Reg(reg) => self.reg(reg),
            Value::Word(word) => format!("{word}u"),
        }
    }

    fn values(&self, values: &[Value]) -> Vec<String> {
        values.iter().map(|&value| self.value(value)).collect()
    }

    fn line(&mut self, code: impl fmt::Display) -> fmt::Result {
        writeln!(self.out, "    {code}")
    }

    fn quote(&mut self, span: Span) -> fmt::Result {
        let (line, _) = self.source.position(span);
        if span == Span::default() || self.quoted.replace(line) == Some(line) {
            return Ok(());
        }
        let start: String = self.source.line(line).chars().take(200).collect();
        self.line(text::comment(&format!("{line}: {start}")))
    }

    fn registers(&mut self) -> fmt::Result {
        let (mut set, mut read) = (Vec::new(), BTreeSet::new());
        for block in self.part.labels.iter().map(|&label| &self.layout.network.blocks[label]) {
            set.extend(block.params.iter().copied().chain(block.code.iter().flat_map(|(instr, _)| instr.results())));
            let operands = block.code.iter().flat_map(|(instr, _)| instr.operands()).chain(block.exit.operands());
            read.extend(operands.filter_map(|value| value.reg()));
        }
        for row in set.chunks(6) {
            let declared: Vec<_> = row.iter().map(|&reg| format!("{} = 0", self.reg(reg))).collect();
            self.line(format_args!("word {};", declared.join(", ")))?;
        }
        set.into_iter()
            .filter(|reg| !read.contains(reg))
            .try_for_each(|reg| self.line(format!("(void){};", self.reg(reg))))
    }

    fn entries(&mut self) -> fmt::Result {
        let blocks = &self.layout.network.blocks;
        if self.part.labels.iter().any(|&label| matches!(blocks[label].exit, Exit::Return(_))) {
            writeln!(self.out, "enter:")?;
        }
        self.line("switch (next) {")?;
        for &label in &self.part.entries {
            let mut code = format!("case {}:", self.layout.places[&label]);
            for (position, &reg) in blocks[label].params.iter().enumerate() {
                write!(code, " {} = words[{position}];", self.reg(reg))?;
            }
            for &reg in self.layout.saved.get(&label).into_iter().flatten().rev() {
                write!(code, " {} = *--top;", self.reg(reg))?;
            }
            self.line(format_args!("{code} goto {label};"))?;
        }
        self.line("default: return next;")?;
        self.line("}")
    }

    fn block(&mut self, label: Label) -> fmt::Result {
        let block = &self.layout.network.blocks[label];
        match block.name.as_str() {
            "" => writeln!(self.out, "{label}:")?,
            name => writeln!(self.out, "{label}: {}", text::comment(name))?,
        }
        for (instr, span) in &block.code {
            if let Some(code) = self.instr(instr) {
                self.quote(*span)?;
                self.line(code)?;
            }
        }
        self.quote(block.span)?;
        self.exit(&block.exit).into_iter().try_for_each(|code| self.line(code))
    }

    fn instr(&self, instr: &Instr) -> Option<String> {
        Some(match *instr {
            Instr::Tree(op) => self.tree(op),
            Instr::Compute { to, op, a, b } => {
                format!("{} = {}({}, {});", self.reg(to), function_of(op), self.value(a), self.value(b))
            }
            Instr::Alloc { to, ref fields } => {
                format!("{} = (word)(top - stack); {}", self.reg(to), pushed(self.values(fields)))
            }
            Instr::Load { ref to, record } if to.iter().all(Option::is_none) => {
                format!("(void){};", self.value(record))
            }
            Instr::Store { record, ref fields } if fields.is_empty() => format!("(void){};", self.value(record)),
            Instr::Load { ref to, record } => {
                let fields = to.iter().enumerate().filter_map(|(position, reg)| Some((position, (*reg)?)));
                joined(
                    fields.map(|(position, reg)| {
                        format!("{} = stack[{} + {position}];", self.reg(reg), self.value(record))
                    }),
                )
            }
            Instr::Store { record, ref fields } => {
                let fields = self.values(fields).into_iter().enumerate();
                joined(fields.map(|(position, field)| format!("stack[{} + {position}] = {field};", self.value(record))))
            }
            Instr::Free { fields } => format!("top -= {fields};"),
            Instr::Extern { to, function, ref args } => {
                format!("{} = {};", self.reg(to), self.foreign(function, &self.values(args)))
            }
            Instr::Mark => return None,
        })
    }

    fn foreign(&self, function: ExternId, args: &[String]) -> String {
        let result = self.layout.network.interface.externs[function].result.name();
        format!("as_{result}({}({}))", self.layout.externs[function], args.join(", "))
    }

    fn tree(&self, op: TreeOp) -> String {
        match op {
            TreeOp::Word(word) => format!("sic_word({word}u);"),
            TreeOp::Input(position) => format!("sic_word(inputs[{position}]);"),
            TreeOp::Apply(op) => format!("sic_apply({});", function_of(op)),
            TreeOp::Extern(function) => {
                let count = self.layout.network.interface.externs[function].parameters.len();
                let args: Vec<_> = (0..count).map(|position| format!("a{position}")).collect();
                let taken: String = args.iter().rev().map(|arg| format!("word {arg} = take_last(); ")).collect();
                format!("{{ {taken}sic_word({}); }}", self.foreign(function, &args))
            }
            _ => format!("sic_{op:?}();").to_lowercase(),
        }
    }

    fn exit(&self, exit: &Exit) -> Vec<String> {
        let choice = |test: &str, yes, no| vec![format!("if ({test}) {}", self.go(yes, &[])), self.go(no, &[])];
        // Every loop passes one of the exits that count a step.
        let counted = |code: Vec<String>| [vec!["spend(1);".to_string()], code].concat();
        match *exit {
            Exit::Jump { to, ref args } | Exit::TailCall { callee: to, ref args } => counted(vec![self.go(to, args)]),
            Exit::Send { port, ref args } => vec![self.send(port, args)],
            Exit::Match { left, right } => counted(choice("take_inl()", left, right)),
            Exit::If { zero, nonzero } => counted(choice("take_word()", nonzero, zero)),
            Exit::Branch { condition, nonzero, zero } => choice(&self.value(condition), nonzero, zero),
            Exit::Call { callee, ref args, resume } => {
                let saved = self.layout.saved[&resume].iter().map(|&reg| self.reg(reg));
                let frame = saved.chain([self.layout.places[&resume].to_string()]).collect();
                counted(vec![pushed(frame), self.go(callee, args)])
            }
            Exit::Return(value) => vec![format!("{}next = (place)*--top; goto enter;", self.passed(&[value]))],
        }
    }

    fn passed(&self, args: &[Value]) -> String {
        self.values(args).iter().enumerate().map(|(position, arg)| format!("words[{position}] = {arg}; ")).collect()
    }

    fn go(&self, to: Label, args: &[Value]) -> String {
        if self.layout.part_of[to] != self.index {
            return format!("{}return {};", self.passed(args), self.layout.places[&to]);
        }
        let params = &self.layout.network.blocks[to].params;
        let moves: Vec<_> = params.iter().zip(args).map(|(&param, &arg)| (self.reg(param), self.value(arg))).collect();
        if !args.iter().filter_map(|arg| arg.reg()).any(|reg| params.contains(&reg)) {
            return joined(moves.iter().map(|(param, arg)| format!("{param} = {arg};")).chain([format!("goto {to};")]));
        }
        // The arguments are read before any parameter changes.
        let read = moves.iter().enumerate().map(|(position, (_, arg))| format!("word a{position} = {arg};"));
        let set = moves.iter().enumerate().map(|(position, (param, _))| format!("{param} = a{position};"));
        format!("{{ {} goto {to}; }}", joined(read.chain(set)))
    }

    fn send(&self, port: Port, args: &[Value]) -> String {
        let network = self.layout.network;
        if port == network.exit {
            let result = if network.tokens == Tokens::Tree { "take_word()".to_string() } else { self.value(args[0]) };
            return format!("finish(OK, {result});");
        }
        let (node, label) = self.layout.listener(port);
        let (link, place) = (self.layout.links[&(self.part.node, node)], self.layout.places[&label]);
        format!("{}return send_on({link}, {place}, {});", self.passed(args), args.len())
    }
}

fn joined(statements: impl Iterator<Item = String>) -> String {
    statements.collect::<Vec<_>>().join(" ")
}

fn pushed(words: Vec<String>) -> String {
    let count = words.len();
    let stores = words.into_iter().enumerate().map(|(position, word)| format!("top[-{}] = {word};", count - position));
    joined(std::iter::once(format!("grow({count});")).chain(stores))
}
