//! Appends blocks and instructions to a network.

use crate::Tokens;
use crate::sic::{Block, Exit, Instr, Label, Machine, Network, Port, Reg, RegInfo, Value};
use cranelift_entity::{EntityRef, PrimaryMap};
use goi_lang::{Interface, NodeId, Op, Span};

pub struct Writer {
    /// It has a machine for every node until `finish`.
    pub network: Network,
    /// Where new blocks go.
    pub node: NodeId,
    /// Where new instructions go.
    pub at: Label,
    pub span: Span,
    ports: usize,
}

impl Writer {
    pub fn new(interface: &Interface) -> Self {
        let machine = |node| Machine { node, ports: Default::default(), labels: Default::default() };
        let network = Network {
            interface: interface.clone(),
            tokens: Tokens::Frame,
            machines: interface.nodes.keys().map(machine).collect(),
            blocks: PrimaryMap::new(),
            regs: PrimaryMap::new(),
            entry: Port::new(0),
            exit: Port::new(1),
        };
        Self { network, node: NodeId::ROOT, at: Label::new(0), span: Span::default(), ports: 2 }
    }

    pub fn finish(mut self) -> Network {
        self.network.machines.retain(|machine| !machine.labels.is_empty());
        self.network
    }

    pub fn reg(&mut self, name: &str, bits: u32) -> Reg {
        self.network.regs.push(RegInfo { name: name.to_owned(), bits })
    }

    pub fn word(&mut self) -> Reg {
        self.reg("", self.network.interface.width.bits())
    }

    /// A block whose exit is still to be set.
    pub fn block_on(&mut self, node: NodeId, params: Vec<Reg>) -> Label {
        let exit = Exit::Return(Value::Word(0));
        let block = Block { name: String::new(), params, code: Vec::new(), exit, span: self.span, component: None };
        let label = self.network.blocks.push(block);
        self.network.machines[node.index()].labels.insert(label);
        label
    }

    pub fn block(&mut self, params: Vec<Reg>) -> Label {
        self.block_on(self.node, params)
    }

    pub fn listen(&mut self, node: NodeId, label: Label) -> Port {
        let port = Port::new(self.ports);
        self.ports += 1;
        self.network.machines[node.index()].ports.insert(port, label);
        port
    }

    pub fn instr(&mut self, instr: Instr) {
        self.network.blocks[self.at].code.push((instr, self.span));
    }

    pub fn exit(&mut self, exit: Exit) {
        let block = &mut self.network.blocks[self.at];
        (block.exit, block.span) = (exit, self.span);
    }

    pub fn jump(&mut self, to: Label, args: Vec<Value>) {
        self.exit(Exit::Jump { to, args });
    }

    pub fn compute(&mut self, op: Op, a: Value, b: Value) -> Value {
        let to = self.word();
        self.instr(Instr::Compute { to, op, a, b });
        Value::Reg(to)
    }

    /// Ends the block, and gives the new ones for nonzero and for zero.
    pub fn branch(&mut self, condition: Value) -> (Label, Label) {
        let (nonzero, zero) = (self.block(Vec::new()), self.block(Vec::new()));
        self.exit(Exit::Branch { condition, nonzero, zero });
        (nonzero, zero)
    }

    /// Ends the block, and goes on in the one where the call resumes.
    pub fn call(&mut self, callee: Label, args: Vec<Value>) -> Value {
        let result = self.word();
        let resume = self.block(vec![result]);
        self.exit(Exit::Call { callee, args, resume });
        self.at = resume;
        Value::Reg(result)
    }
}
