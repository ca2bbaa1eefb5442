//! The SIC interpreter: figure 3.3 of the thesis, and the instructions for words and frames.

use super::frames::{Frames, Stack, Word};
use super::{Heap, Tree};
use crate::Foreign;
use cranelift_entity::SecondaryMap;
use goi_lang::{Fault, NodeId, Op};
use goi_machines::Tokens;
use goi_machines::sic::{Exit, Instr, Label, Network, Port, TreeOp, Value};

/// A network whose machines are all passive, and the one message that is on its way.
pub struct Interpreter<'a> {
    network: &'a Network,
    args: &'a [u64],
    listeners: SecondaryMap<Port, Option<(usize, Label)>>,
    max_steps: u64,
    pub steps: u64,
    /// The message, with tree tokens.
    pub token: Tree,
    /// The stack of each machine, with tree tokens.
    pub trees: Vec<Vec<Tree>>,
    pub heap: Heap,
    /// The message with frame tokens, or the arguments of a jump, a call or a return.
    words: Vec<Word>,
    stacks: Vec<Stack>,
    frames: Frames,
}

impl<'a> Interpreter<'a> {
    /// The first message is ready for `Network::entry`.
    pub fn new(network: &'a Network, args: &'a [u64], max_steps: u64) -> Self {
        let framed = network.tokens == Tokens::Frame;
        Self {
            network,
            args,
            listeners: network.listeners(),
            max_steps,
            steps: 0,
            token: Tree::Unit,
            trees: vec![Vec::new(); network.machines.len()],
            heap: Heap::new(network.interface.width),
            words: args.iter().filter(|_| framed).copied().map(Word::plain).collect(),
            stacks: network.machines.iter().filter(|_| framed).map(|_| Stack::default()).collect(),
            frames: Frames::new(network),
        }
    }

    /// `None` for the exit.
    pub fn listening_node(&self, port: Port) -> Option<NodeId> {
        (port != self.network.exit).then(|| self.network.machines[self.listener(port).0].node)
    }

    fn listener(&self, port: Port) -> (usize, Label) {
        self.listeners[port].expect("a machine listens on the port")
    }

    /// With frame tokens, each word takes the whole bytes that its register needs.
    pub fn message_bytes(&self, port: Port) -> u64 {
        let params = self.network.blocks[self.listener(port).1].params.iter();
        match self.network.tokens {
            Tokens::Tree => self.heap.bytes(self.token),
            Tokens::Frame => params.map(|&reg| u64::from(self.network.regs[reg].bits.div_ceil(8))).sum(),
        }
    }

    /// The value in the message that has reached the exit.
    pub fn result(&self) -> u64 {
        let empty = self.trees.iter().all(Vec::is_empty) && self.stacks.iter().all(Stack::is_empty);
        assert!(empty && self.heap.live_cells() == 0, "a run ends with its stacks and its heap empty");
        match self.network.tokens {
            Tokens::Tree => self.token.word(),
            Tokens::Frame => self.words[0].bits,
        }
    }

    /// Runs the machine that listens on `port` until it sends, and gives the port on which it does.
    pub fn deliver(&mut self, port: Port, foreign: Foreign) -> Result<Port, Fault> {
        let (machine, label) = self.listener(port);
        self.swap_stack(machine);
        self.frames.enter(label);
        let sent = self.run(machine, label, foreign);
        self.swap_stack(machine);
        sent
    }

    fn swap_stack(&mut self, machine: usize) {
        if let Some(stack) = self.stacks.get_mut(machine) {
            std::mem::swap(stack, &mut self.frames.stack);
        }
    }

    fn run(&mut self, machine: usize, mut label: Label, foreign: Foreign) -> Result<Port, Fault> {
        loop {
            let block = &self.network.blocks[label];
            for (&reg, &word) in block.params.iter().zip(&self.words) {
                self.frames.set(reg, word);
            }
            for (instr, _) in &block.code {
                self.count_step()?;
                self.execute(machine, instr, foreign)?;
            }
            self.count_step()?;
            label = match block.exit {
                Exit::Jump { to, ref args } => {
                    self.pass(args);
                    to
                }
                Exit::Send { port, ref args } => {
                    self.pass(args);
                    return Ok(port);
                }
                Exit::Match { left, right } => {
                    let is_right;
                    (is_right, self.token) = self.heap.untag(self.token);
                    if is_right { right } else { left }
                }
                Exit::If { zero, nonzero } => match std::mem::replace(&mut self.token, Tree::Unit).word() {
                    0 => zero,
                    _ => nonzero,
                },
                Exit::Branch { condition, nonzero, zero } => match self.frames.get(condition).bits {
                    0 => zero,
                    _ => nonzero,
                },
                Exit::Call { callee, ref args, .. } | Exit::TailCall { callee, ref args } => {
                    self.pass(args);
                    if let Exit::Call { resume, .. } = block.exit {
                        self.frames.call(resume)?;
                    }
                    self.frames.enter(callee);
                    callee
                }
                Exit::Return(value) => {
                    self.pass(&[value]);
                    self.frames.leave()
                }
            };
        }
    }

    #[inline]
    fn count_step(&mut self) -> Result<(), Fault> {
        if self.steps == self.max_steps {
            return Err(Fault::Timeout);
        }
        self.steps += 1;
        Ok(())
    }

    #[inline]
    fn pass(&mut self, args: &[Value]) {
        self.words.clear();
        for &arg in args {
            self.words.push(self.frames.get(arg));
        }
    }

    #[inline]
    fn execute(&mut self, machine: usize, instr: &Instr, foreign: Foreign) -> Result<(), Fault> {
        let frames = &mut self.frames;
        match *instr {
            Instr::Tree(op) => self.token = self.on_tree(machine, op, foreign)?,
            Instr::Compute { to, op, a, b } => {
                let result = op.apply(self.network.interface.width, frames.get(a).bits, frames.get(b).bits)?;
                frames.set(to, Word::plain(result));
            }
            Instr::Alloc { to, ref fields } => {
                let address = frames.allocate(fields)?;
                frames.set(to, address);
            }
            Instr::Load { ref to, record } => frames.load(record, to),
            Instr::Store { record, ref fields } => frames.store(record, fields),
            Instr::Free { fields } => frames.free(fields),
            Instr::Extern { to, function, ref args } => {
                let args: Vec<_> = args.iter().map(|&arg| frames.get(arg).bits).collect();
                frames.set(to, Word::plain(foreign(function, &args)?));
            }
            Instr::Mark => {}
        }
        Ok(())
    }

    /// Gives the new token.
    #[inline]
    fn on_tree(&mut self, machine: usize, op: TreeOp, foreign: Foreign) -> Result<Tree, Fault> {
        const TOO_SHALLOW: &str = "the stack holds what an instruction takes from it";
        let (heap, stack, token) = (&mut self.heap, &mut self.trees[machine], self.token);
        let width = self.network.interface.width;
        if matches!(op, TreeOp::Zero | TreeOp::Word(_) | TreeOp::Input(_) | TreeOp::Peek) {
            heap.discard(token);
        }
        Ok(match op {
            TreeOp::Inl | TreeOp::Inr => heap.tag(op == TreeOp::Inr, token)?,
            TreeOp::Fst | TreeOp::Snd => {
                let [first, second] = heap.unpair(token);
                let (kept, stacked) = if op == TreeOp::Fst { (first, second) } else { (second, first) };
                stack.push(stacked);
                kept
            }
            TreeOp::Unfst => heap.pair(token, stack.pop().expect(TOO_SHALLOW))?,
            TreeOp::Unsnd => heap.pair(stack.pop().expect(TOO_SHALLOW), token)?,
            TreeOp::Swap => {
                stack.last_chunk_mut::<2>().expect(TOO_SHALLOW).reverse();
                token
            }
            TreeOp::Push => {
                stack.push(token);
                Tree::Unit
            }
            TreeOp::Pop => {
                heap.discard(stack.pop().expect(TOO_SHALLOW));
                token
            }
            TreeOp::Zero => Tree::Word(0),
            TreeOp::Suc => Tree::Word(Op::Add.apply(width, token.word(), 1)?),
            TreeOp::Word(word) => Tree::Word(word),
            TreeOp::Input(position) => Tree::Word(self.args[position]),
            TreeOp::Peek => Tree::Word(stack.last().expect(TOO_SHALLOW).word()),
            TreeOp::Apply(op) => {
                let [left, right] = heap.unpair(token);
                Tree::Word(op.apply(width, left.word(), right.word())?)
            }
            TreeOp::Extern(function) => Tree::Word(foreign(function, &heap.unlist(token))?),
        })
    }
}
