//! The procedures of a program: one for each body, and those that enter closures and cross links.

use super::captures::Captures;
use super::flow::{ClassId, Flow, Member};
use super::routes::{BodyId, EndId, Routes, Supply};
use super::writer::Writer;
use crate::sic::{Exit, Instr, Label, Network, POINTER_BITS, Port, Reg, Value};
use cranelift_entity::EntityRef;
use goi_lang::{Interface, NodeId, Op, bits_for};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Procedure {
    /// Takes the captures, then the arguments.
    Body(BodyId),
    /// Takes a record on this node, then the arguments.
    Open(EndId, NodeId),
    /// Takes a closure of the class, then the arguments.
    Dispatch(ClassId, NodeId),
    /// Stands on this node for a procedure of another.
    Stub(Label, NodeId),
}

/// The name and the bits of each register that holds some values.
type Shape = Vec<(String, u32)>;

pub struct Lowering<'a> {
    pub routes: &'a Routes,
    pub captures: &'a Captures,
    pub flow: &'a Flow,
    pub out: Writer,
    labels: FxHashMap<Procedure, Label>,
    replies: FxHashMap<NodeId, Port>,
    nodes: FxHashMap<Label, NodeId>,
    unwritten: Vec<(Procedure, Label)>,
}

pub fn write_all(interface: &Interface, routes: &Routes, captures: &Captures, flow: &Flow) -> Network {
    let (labels, replies, nodes) = Default::default();
    let out = Writer::new(interface);
    let mut lowering = Lowering { routes, captures, flow, out, labels, replies, nodes, unwritten: Vec::new() };
    lowering.write_entry(interface);
    while let Some((procedure, label)) = lowering.unwritten.pop() {
        let block = &lowering.out.network.blocks[label];
        let params: Vec<Value> = block.params.iter().copied().map(Value::Reg).collect();
        (lowering.out.node, lowering.out.at, lowering.out.span) = (lowering.nodes[&label], label, block.span);
        match procedure {
            Procedure::Body(body) => super::body::write(&mut lowering, body, &params),
            Procedure::Open(end, _) => lowering.write_open(end, &params),
            Procedure::Dispatch(class, _) => lowering.write_dispatch(class, &params),
            Procedure::Stub(callee, _) => lowering.write_stub(callee, params),
        }
    }
    lowering.out.finish()
}

impl Lowering<'_> {
    fn word_bits(&self) -> u32 {
        self.out.network.interface.width.bits()
    }

    pub fn body_of(&self, end: EndId) -> BodyId {
        match self.routes.ends[end].supply {
            Supply::Thunk(body) | Supply::Code(body) => body,
            Supply::Word | Supply::Parameter => unreachable!("{end} is not a box"),
        }
    }

    /// A word; or a label, where there is a choice, and then a record's address or a word.
    fn class_shape(&self, class: ClassId, name: &str) -> Shape {
        let class = &self.flow.classes[class];
        if class.is_word {
            return vec![(name.to_owned(), self.word_bits())];
        }
        let label =
            (class.members.len() > 1).then(|| (format!("{name}_label"), bits_for(class.members.len() as u64 - 1)));
        let bits = if class.members[0] == Member::Word { self.word_bits().max(POINTER_BITS) } else { POINTER_BITS };
        label.into_iter().chain([(format!("{name}_record"), bits)]).collect()
    }

    pub fn shape(&self, end: EndId) -> Shape {
        let name = &self.routes.ends[end].name;
        match self.routes.ends[end].supply {
            Supply::Word => vec![(name.clone(), self.word_bits())],
            Supply::Parameter => self.class_shape(self.flow.class(end), name),
            Supply::Thunk(_) => vec![(format!("{name}_record"), POINTER_BITS)],
            Supply::Code(_) => Vec::new(),
        }
    }

    fn capture_shape(&self, body: BodyId) -> Shape {
        self.captures[body].iter().flat_map(|&end| self.shape(end)).collect()
    }

    fn parameter_shape(&self, body: BodyId) -> Shape {
        self.routes.bodies[body].params.iter().flat_map(|&end| self.shape(end)).collect()
    }

    fn shape_of_block(&self, label: Label) -> Shape {
        let network = &self.out.network;
        let regs = network.blocks[label].params.iter().map(|&reg| &network.regs[reg]);
        regs.map(|info| (info.name.clone(), info.bits)).collect()
    }

    fn regs(&mut self, shape: &Shape) -> Vec<Reg> {
        shape.iter().map(|(name, bits)| self.out.reg(name, *bits)).collect()
    }

    /// The label to call from the present node, which is a stub's if the procedure is on another.
    pub fn callee(&mut self, procedure: Procedure) -> Label {
        let label = self.labels.get(&procedure).copied().unwrap_or_else(|| self.declare(procedure));
        if self.nodes[&label] == self.out.node { label } else { self.callee(Procedure::Stub(label, self.out.node)) }
    }

    fn declare(&mut self, procedure: Procedure) -> Label {
        let mut span = self.out.span;
        let (name, node, shape) = match procedure {
            Procedure::Body(id) => {
                let body = &self.routes.bodies[id];
                span = body.span;
                let name = if body.name.is_empty() { id.to_string() } else { body.name.clone() };
                (name, body.node, [self.capture_shape(id), self.parameter_shape(id)].concat())
            }
            Procedure::Open(end, node) => {
                let body = self.body_of(end);
                span = self.routes.bodies[body].span;
                let name = &self.routes.bodies[body].name;
                let name = if name.is_empty() { format!("open_{body}") } else { format!("open_{name}") };
                (name, node, [vec![("record".to_owned(), POINTER_BITS)], self.parameter_shape(body)].concat())
            }
            Procedure::Dispatch(class, node) => {
                let args = self.flow.classes[class].params.iter().flat_map(|&param| self.class_shape(param, "arg"));
                ("dispatch".to_owned(), node, self.class_shape(class, "closure").into_iter().chain(args).collect())
            }
            Procedure::Stub(callee, node) => {
                (format!("ask_{}", self.out.network.blocks[callee].name), node, self.shape_of_block(callee))
            }
        };
        let params = self.regs(&shape);
        let label = self.out.block_on(node, params);
        let block = &mut self.out.network.blocks[label];
        (block.name, block.span) = (name, span);
        self.labels.insert(procedure, label);
        self.nodes.insert(label, node);
        self.unwritten.push((procedure, label));
        label
    }

    /// Writes a block that calls `callee` on its own node and sends the result to `reply`.
    fn write_server(&mut self, name: String, callee: Label, shape: &Shape, reply: Port) -> Label {
        let params = self.regs(shape);
        self.out.node = self.nodes[&callee];
        self.out.span = self.out.network.blocks[callee].span;
        let first = self.out.block(params.clone());
        self.out.network.blocks[first].name = name;
        self.out.at = first;
        let result = self.out.call(callee, params.into_iter().map(Value::Reg).collect());
        self.out.exit(Exit::Send { port: reply, args: vec![result] });
        first
    }

    fn write_entry(&mut self, interface: &Interface) {
        let main = self.callee(Procedure::Body(BodyId::new(0)));
        let inputs =
            interface.main.parameters.iter().map(|(name, ground)| (name.clone(), ground.bits(interface.width)));
        let first = self.write_server("main".to_owned(), main, &inputs.collect(), self.out.network.exit);
        self.out.network.machines[0].ports.insert(self.out.network.entry, first);
    }

    fn write_stub(&mut self, callee: Label, args: Vec<Value>) {
        let (stub, node, span) = (self.out.at, self.out.node, self.out.span);
        let reply = self.replies.get(&node).copied().unwrap_or_else(|| {
            let result = self.out.word();
            self.out.at = self.out.block(vec![result]);
            self.out.network.blocks[self.out.at].name = "reply".to_owned();
            self.out.exit(Exit::Return(Value::Reg(result)));
            self.out.listen(node, self.out.at)
        });
        self.replies.insert(node, reply);
        let name = format!("serve_{}", self.out.network.blocks[callee].name);
        let server = self.write_server(name, callee, &self.shape_of_block(callee), reply);
        let port = self.out.listen(self.out.node, server);
        (self.out.at, self.out.span) = (stub, span);
        self.out.exit(Exit::Send { port, args });
    }

    /// A function's record is its captures. A thunk's is a flag and its captures, and then that flag and its answer.
    fn write_open(&mut self, end: EndId, params: &[Value]) {
        let (body, record) = (self.body_of(end), params[0]);
        let shape = self.capture_shape(body);
        let captured = self.regs(&shape);
        let mut args: Vec<Value> = captured.iter().copied().map(Value::Reg).collect();
        let callee = self.callee(Procedure::Body(body));
        if let Supply::Code(_) = self.routes.ends[end].supply {
            self.out.instr(Instr::Load { to: captured.into_iter().map(Some).collect(), record });
            args.extend(&params[1..]);
            return self.out.exit(Exit::TailCall { callee, args });
        }
        let known = self.out.reg("known", 1);
        let answer = captured.first().copied().unwrap_or_else(|| self.out.word());
        let word_bits = self.word_bits();
        let bits = &mut self.out.network.regs[answer].bits;
        *bits = word_bits.max(*bits);
        let fields = [known, answer].into_iter().chain(captured.into_iter().skip(1));
        self.out.instr(Instr::Load { to: fields.map(Some).collect(), record });
        let (again, first_time) = self.out.branch(Value::Reg(known));
        self.out.at = again;
        self.out.exit(Exit::Return(Value::Reg(answer)));
        self.out.at = first_time;
        let result = self.out.call(callee, args);
        self.out.instr(Instr::Store { record, fields: vec![Value::Word(1), result] });
        self.out.exit(Exit::Return(result));
    }

    fn write_dispatch(&mut self, class: ClassId, params: &[Value]) {
        let members = &self.flow.classes[class].members;
        let rest = &params[usize::from(members.len() > 1)..];
        let mut choices = vec![(self.out.at, 0..members.len())];
        while let Some((label, range)) = choices.pop() {
            self.out.at = label;
            if range.len() > 1 {
                let middle = range.start + range.len() / 2;
                let below = self.out.compute(Op::Lt, params[0], Value::Word(middle as u64));
                let (low, high) = self.out.branch(below);
                choices.extend([(low, range.start..middle), (high, middle..range.end)]);
                continue;
            }
            let exit = match members[range.start] {
                Member::Word => Exit::Return(rest[0]),
                Member::Box(end, node) if self.has_record(end) => {
                    Exit::TailCall { callee: self.callee(Procedure::Open(end, node)), args: rest.to_vec() }
                }
                Member::Box(end, _) => {
                    Exit::TailCall { callee: self.callee(Procedure::Body(self.body_of(end))), args: rest[1..].to_vec() }
                }
            };
            self.out.exit(exit);
        }
    }

    pub fn has_record(&self, end: EndId) -> bool {
        matches!(self.routes.ends[end].supply, Supply::Thunk(_)) || !self.captures[self.body_of(end)].is_empty()
    }
}
