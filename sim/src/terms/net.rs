//! The Krivine net of section 6.2 of the thesis: one machine to a node, each with its own stack and heap.
//!
//! The thesis saves a stack in a heap before each message. Here it stays in place, under whatever the node is asked
//! next: every request ends in a word, so no pointer to a stack is used after the `Return` that resumes it.

use super::BY_NAME;
use super::code::{CodeId, Listing};
use super::heap::{Env, RemoteStack, Value};
use super::machine::{Frame, Limits, Machine, Stop, View};
use crate::tokens::PORT_BYTES;
use crate::{Foreign, Run, Traffic};
use cranelift_entity::PrimaryMap;
use goi_lang::{Fault, NodeId, Program, Width};
use std::collections::BTreeMap;

type Node<'a> = Machine<'a, BY_NAME>;

/// A request carries the sender's stack, and how many arguments are on it.
enum Message {
    Remote { code: CodeId, caller: View },
    Var { height: u32, index: u32, caller: View },
    Return { height: u32, word: u64, popped: u32 },
}

impl Message {
    /// As for frame tokens: a port, which here tells the kind, and then each field in whole bytes.
    /// A stack is a node and a height.
    fn bytes(&self, width: Width) -> u64 {
        const FIELD: u64 = 4;
        let payload = match self {
            Self::Remote { .. } => 4 * FIELD,
            Self::Var { .. } => 5 * FIELD,
            Self::Return { .. } => 2 * FIELD + u64::from(width.bits().div_ceil(8)),
        };
        PORT_BYTES + payload
    }
}

pub fn krivine_net(program: &Program, args: &[u64], max_steps: u64, foreign: Foreign) -> Run {
    let Some(listing) = Listing::located(program) else {
        return Run { outcome: Err(Fault::HeapOverflow), steps: 0, traffic: Vec::new() };
    };
    let names = &program.interface.nodes;
    let all = Limits::new(max_steps);
    let share = Limits { frames: all.frames / names.len(), bindings: all.bindings / names.len(), ..all };
    let mut nodes: PrimaryMap<NodeId, Node> = names.keys().map(|_| Node::new(&listing, share)).collect();
    let mut links: BTreeMap<(NodeId, NodeId), Traffic> = BTreeMap::new();
    let mut active = NodeId::ROOT;
    let mut control = nodes[active].start(args);
    let outcome = loop {
        let node = &mut nodes[active];
        let (to, message) = match node.run(control, foreign) {
            Stop::Done(word) => break Ok(word),
            Stop::Fault(fault) => break Err(fault),
            Stop::Remote(to, code) => (to, Message::Remote { code, caller: view_of(active, &node.stack) }),
            Stop::Variable(RemoteStack { node: to, height }, index) => {
                (to, Message::Var { height, index, caller: view_of(active, &node.stack) })
            }
            Stop::Return(View { stack, popped, .. }, word) => {
                (stack.node, Message::Return { height: stack.height, word, popped })
            }
        };
        // A pointer that has been passed back to its own node is followed there, with no traffic.
        if to != active {
            let link = || Traffic { from: names[active].clone(), to: names[to].clone(), ..Traffic::default() };
            links.entry((active, to)).or_insert_with(link).record(message.bytes(listing.width));
        }
        nodes[to].steps = nodes[active].steps;
        active = to;
        control = receive(&mut nodes[active].stack, message);
    };
    Run { outcome, steps: nodes[active].steps, traffic: links.into_values().collect() }
}

/// Splits a stack under the arguments that are on top of it.
fn arguments(stack: &[Frame]) -> (&[Frame], &[Frame]) {
    stack.split_at(stack.iter().rposition(|frame| !matches!(frame, Frame::Argument(_))).map_or(0, |last| last + 1))
}

fn view_of(node: NodeId, stack: &[Frame]) -> View {
    let (below, local) = arguments(stack);
    let remote = if let [.., Frame::Extension(view)] = below { view.args } else { 0 };
    View { stack: RemoteStack { node, height: stack.len() as u32 }, args: local.len() as u32 + remote, popped: 0 }
}

fn receive(stack: &mut Vec<Frame>, message: Message) -> Value {
    let (control, caller) = match message {
        Message::Remote { code, caller } => (Value::Closure(code, Env::EMPTY), caller),
        Message::Var { height, index, caller } => {
            let (below, local) = arguments(&stack[..height as usize]);
            match (local.iter().nth_back(index as usize), below) {
                (Some(&Frame::Argument(argument)), _) => (argument, caller),
                (_, [.., Frame::Extension(view)]) => {
                    (Value::Remote(view.stack, view.popped + index - local.len() as u32), caller)
                }
                _ => unreachable!("a view counts only the arguments that there are"),
            }
        }
        Message::Return { height, word, popped } => {
            let local = arguments(&stack[..height as usize]).1.len();
            stack.truncate(height as usize - local);
            if let Some(Frame::Extension(view)) = stack.last_mut() {
                let remote = popped - local as u32;
                (view.args, view.popped) = (view.args - remote, view.popped + remote);
            }
            return Value::Word(word);
        }
    };
    stack.push(Frame::Extension(caller));
    control
}
