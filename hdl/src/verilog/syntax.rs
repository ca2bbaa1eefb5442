//! All that touches rust-hdl: its syntax tree, and modules whose shape is known only at run time.

use rust_hdl::core::ast::{
    Verilog, VerilogBlockOrConditional, VerilogConditional, VerilogExpression, VerilogLiteral, VerilogOpUnary,
    VerilogStatement,
};
use rust_hdl::core::atom::Atom;
use rust_hdl::core::block::Block;
use rust_hdl::core::constraint::PinConstraint;
use rust_hdl::core::logic::Logic;
use rust_hdl::core::module_defines::ModuleDefines;
use rust_hdl::core::probe::Probe;
use rust_hdl::core::synth::VCDValue;
use rust_hdl::core::type_descriptor::{TypeDescriptor, TypeKind};
use rust_hdl::core::verilog_gen::verilog_combinatorial;

pub(super) use rust_hdl::core::ast::VerilogOp as Operator;
pub(super) use rust_hdl::core::atom::AtomKind as Kind;

pub(super) type Expression = VerilogExpression;
pub(super) type Statement = VerilogStatement;

/// A literal. rust-hdl's own take their width from a type.
pub(super) fn literal(value: u128, width: u32) -> String {
    if value < 1 << 16 { format!("{width}'d{value}") } else { format!("{width}'h{value:x}") }
}

/// The hexadecimal digits of a word of any width, from its fields and their widths, lowest first.
pub(super) fn packed(fields: impl Iterator<Item = (u64, u32)>) -> String {
    let bits: Vec<u32> =
        fields.flat_map(|(value, width)| (0..width).map(move |bit| (value >> bit & 1) as u32)).collect();
    let digits = bits.chunks(4).rev().map(|digit| digit.iter().rev().fold(0, |value, bit| 2 * value + bit));
    digits.filter_map(|digit| char::from_digit(digit, 16)).collect()
}

/// A name or a literal.
pub(super) fn word(text: impl ToString) -> Expression {
    Expression::Signal(text.to_string())
}

/// What stands between the brackets that select some bits.
pub(super) fn range(low: u32, width: u32) -> String {
    if width == 1 { low.to_string() } else { format!("{}:{low}", low + width - 1) }
}

pub(super) fn part(name: &str, low: u32, width: u32) -> Expression {
    Expression::Index(word(name).into(), word(range(low, width)).into())
}

/// The printer adds no parentheses.
fn operand(expression: Expression) -> Box<Expression> {
    match expression {
        Expression::Binary(..) => Expression::Paren(expression.into()).into(),
        _ => expression.into(),
    }
}

pub(super) fn binary(a: Expression, operator: Operator, b: Expression) -> Expression {
    Expression::Binary(operand(a), operator, operand(b))
}

pub(super) fn not(a: Expression) -> Expression {
    match a {
        Expression::Unary(VerilogOpUnary::Not, inner) => *inner,
        _ => Expression::Unary(VerilogOpUnary::Not, operand(a)),
    }
}

pub(super) fn assign(target: Expression, value: Expression) -> Statement {
    Statement::Assignment(target, value)
}

pub(super) fn comment(text: String) -> Statement {
    Statement::Comment(text)
}

pub(super) fn choose(test: Expression, then: Statement, otherwise: Statement) -> Statement {
    let otherwise = match otherwise {
        Statement::If(_) => VerilogBlockOrConditional::Conditional(otherwise.into()),
        _ => VerilogBlockOrConditional::Block(vec![otherwise]),
    };
    Statement::If(VerilogConditional { test, then: vec![then], otherwise })
}

/// A port or a local signal.
pub(super) struct Declaration {
    pub name: String,
    pub kind: Kind,
    pub width: u32,
}

#[derive(Default)]
pub(super) struct Module {
    pub declarations: Vec<Declaration>,
    /// Each becomes an `always @(*)`.
    pub processes: Vec<Vec<Statement>>,
    /// What the syntax tree cannot say: clocked blocks, memories, and instances with attributes or parameters.
    pub custom: String,
}

impl Module {
    pub fn declare(&mut self, name: &str, kind: Kind, width: u32) {
        self.declarations.push(Declaration { name: name.to_owned(), kind, width });
    }

    pub fn print(&self, name: &str) -> String {
        let mut defines = ModuleDefines::default();
        self.accept(name, &mut defines);
        let mut text = String::new();
        for line in defines.defines().trim_start().lines().filter(|line| !line.contains("// Update code (custom)")) {
            // The printer leaves room for `signed` in each declaration.
            text += &line.trim_end().replacen("wire  ", "wire ", 1).replacen("reg  ", "reg ", 1);
            text.push('\n');
        }
        text
    }
}

/// The printer gives each branch of an `if` three lines. One that only assigns needs one.
fn without_needless_blocks(process: &str) -> String {
    let lines: Vec<&str> = process.lines().collect();
    let (mut text, mut rest) = (String::new(), &lines[..]);
    while let [first, later @ ..] = rest {
        rest = later;
        match (first.strip_suffix("begin"), later) {
            (Some(head), [only, end, after @ ..]) if end.trim() == "end" => {
                text.extend([head, only.trim_start(), "\n"]);
                rest = after;
            }
            _ => text.extend([first, "\n"]),
        }
    }
    text
}

impl Logic for Module {
    fn update(&mut self) {}

    /// `Verilog::Combinatorial` allows one process, and tools would see false loops through that.
    fn hdl(&self) -> Verilog {
        let processes = self.processes.iter().filter(|process| !process.is_empty()).map(verilog_combinatorial);
        let processes = processes.map(|text| without_needless_blocks(&text));
        Verilog::Custom(processes.chain([self.custom.clone()]).collect())
    }
}

impl Block for Module {
    fn connect_all(&mut self) {}

    fn update_all(&mut self) {}

    fn has_changed(&self) -> bool {
        false
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        probe.visit_start_scope(name, self);
        for declaration in &self.declarations {
            probe.visit_atom(&declaration.name, declaration);
        }
        probe.visit_end_scope(name, self);
    }
}

impl Atom for Declaration {
    fn bits(&self) -> usize {
        self.width as usize
    }

    fn connected(&self) -> bool {
        true
    }

    fn changed(&self) -> bool {
        false
    }

    fn kind(&self) -> Kind {
        self.kind
    }

    fn descriptor(&self) -> TypeDescriptor {
        TypeDescriptor { name: String::new(), kind: TypeKind::Bits(self.bits()) }
    }

    fn vcd(&self) -> VCDValue {
        VCDValue::Vector(Vec::new())
    }

    fn id(&self) -> usize {
        0
    }

    fn verilog(&self) -> VerilogLiteral {
        false.into()
    }

    fn constraints(&self) -> Vec<PinConstraint> {
        Vec::new()
    }
}
