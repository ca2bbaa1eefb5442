//! The token unit: a tree token, a stack of trees and their heap, changed one `Step` at a time.
//!
//! A tree is a shape and a payload: a word, or the address of a cell. A pair's cell holds two trees and a tag's holds
//! one. No step copies a tree, so a step that opens a cell frees it.
//!
//! Dropping and sending both walk a tree in postorder and free it, and receiving builds one in that order. The path
//! of a walk is a list threaded through the tree's own cells, so it needs no room at any depth.

use super::stores::{FreeList, Stack, StackControl};
use crate::netlist::{MemoryKind, Netlist, Signal};
use crate::system::StoreProbe;
use crate::units::{Demand, Size, size_memories};
use goi_lang::{Fault, bits_for};
use goi_machines::Hardware;

/// The first nine are the instructions of the same names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    Inl,
    Inr,
    Fst,
    Snd,
    Unfst,
    Unsnd,
    Swap,
    Push,
    Pop,
    /// Drops the token for the word on top of the stack.
    Peek,
    /// Drops the token for `Control::word`.
    Load,
    /// Drops the token for `•`.
    Discard,
    /// Takes a tag off.
    Untag,
    /// `(t, word)` becomes `t`, and the word goes to `TokenUnit::operand`.
    Split,
    /// Gives the token up as beats.
    Send,
    /// Builds the token from beats. The old one must hold no cell, as after `Send` or `clear`.
    Receive,
}

const SHAPE_BITS: u32 = 3;
/// Also the end of a path.
const BULLET: u64 = 0;
const WORD: u64 = 1;
/// The shapes from here up have a cell.
const INL: u64 = 4;
const INR: u64 = 5;
const PAIR: u64 = 6;
/// On a path, a pair whose left side has been walked.
const HALF_PAIR: u64 = 7;

/// One node of a serialised tree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Beat {
    pub valid: Signal,
    pub last: Signal,
    /// As wide as `Beat::fields` says.
    pub data: [Signal; 2],
}

impl Beat {
    pub fn fields(width: u32) -> [u32; 2] {
        [SHAPE_BITS, width]
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    pub width: u32,
    pub stack: Size,
    pub cells: u32,
}

impl Sizes {
    /// `deepest` is the most that the program stacks, if that is known, and `reserved` counts blocks of ROM.
    pub fn choose(hardware: &Hardware, width: u32, deepest: Option<u32>, reserved: u32) -> Self {
        let device = &hardware.device;
        let most = Demand::new(device, 1, None).most;
        let pointer_bits = bits_for(u64::from(hardware.heap.unwrap_or(most)).saturating_sub(1));
        let tree_bits = SHAPE_BITS + width.max(pointer_bits);
        let stack = Demand::new(device, tree_bits, hardware.stack.or(deepest));
        let demands = [
            Demand { most: 256, single_port: true, ..stack },
            Demand::new(device, pointer_bits, hardware.heap),
            Demand::new(device, 2 * tree_bits, hardware.heap),
        ];
        let sizes = size_memories(device, reserved, &demands);
        Self { width, stack: sizes[0], cells: sizes[1].depth.min(sizes[2].depth) }
    }
}

pub(crate) struct Control<'a> {
    pub clear: Signal,
    /// At most one flag is set, and it stays set until `done`. A step that is not listed gets no logic.
    pub steps: &'a [(Step, Signal)],
    /// Read in the cycle in which `Load` is done.
    pub word: Signal,
    pub incoming: Option<Beat>,
    pub outgoing_ready: Signal,
}

pub(crate) struct TokenUnit {
    /// The step ends at this edge. One that overflows never does.
    pub done: Signal,
    /// The token, if it is a word. From a register.
    pub word: Signal,
    /// Whether the token's tag is `inr`. From a register.
    pub is_right: Signal,
    /// What the last `Split` took off. A register.
    pub operand: Signal,
    /// Three bits of `Fault::status`, which hold until `clear`.
    pub fault: Signal,
    pub outgoing: Beat,
    pub incoming_ready: Signal,
    pub stores: Vec<StoreProbe>,
    pub watched: Vec<(String, Signal)>,
}

#[derive(Clone, Copy)]
struct Tree {
    shape: Signal,
    payload: Signal,
}

impl Tree {
    fn of(fields: &[Signal]) -> Self {
        Self { shape: fields[0], payload: fields[1] }
    }

    fn register(n: &mut Netlist, name: &str, bits: u32) -> Self {
        Self { shape: n.register(&format!("{name}_shape"), SHAPE_BITS), payload: n.register(name, bits) }
    }

    fn new(n: &mut Netlist, shape: u64, payload: Signal) -> Self {
        Self { shape: n.constant(shape, SHAPE_BITS), payload }
    }

    fn has_cell(self, n: &mut Netlist) -> Signal {
        n.bit(self.shape, SHAPE_BITS - 1)
    }

    /// The tree of the only case whose condition holds. With none, `•`.
    fn one_of(n: &mut Netlist, cases: &[(Signal, Self)], bits: u32) -> Self {
        let (shapes, payloads): (Vec<_>, Vec<_>) =
            cases.iter().map(|&(flag, tree)| ((flag, tree.shape), (flag, tree.payload))).unzip();
        Self { shape: n.one_of(&shapes, SHAPE_BITS), payload: n.one_of(&payloads, bits) }
    }

    /// Drives a register with `one_of` the cases when `changed` is set.
    fn update(self, n: &mut Netlist, clear: Signal, changed: Signal, cases: &[(Signal, Self)]) {
        let next = Self::one_of(n, cases, n.width(self.payload));
        let bullet = n.constant(BULLET, SHAPE_BITS);
        n.update(self.shape, &[(clear, bullet), (changed, next.shape)]);
        n.update(self.payload, &[(changed, next.payload)]);
    }
}

struct State {
    token: Tree,
    /// The innermost cell that a walk has entered. Its left side is the rest of the path.
    path: Tree,
    /// Whether a walk is on its way up.
    rising: Signal,
    /// Whether a `Swap`, a `Pop` of a cell or a `Receive` has made its first move.
    begun: Signal,
    /// The sides of the cell in focus: the path's while rising or receiving, else the token's.
    left: Tree,
    right: Tree,
    /// Clear for a cycle after the focus has moved to a cell that could not be read ahead.
    fetched: Signal,
    stack: Stack,
    free: FreeList,
}

impl Control<'_> {
    fn any(&self, n: &mut Netlist, steps: &[Step]) -> Signal {
        n.any(&self.steps.iter().filter(|(step, _)| steps.contains(step)).map(|&(_, flag)| flag).collect::<Vec<_>>())
    }
}

/// The moves of a walk in this cycle.
struct Walk {
    /// The token is gone, and the step that dropped it may end.
    dropped: Signal,
    /// Enters the left side of the token's cell.
    descend: Signal,
    /// Passes a leaf, and starts to rise.
    rise: Signal,
    /// Enters the right side of the path's pair.
    turn: Signal,
    /// Frees the path's cell.
    close: Signal,
    at_root: Signal,
    sent: Signal,
    outgoing: Beat,
}

impl Walk {
    fn new(n: &mut Netlist, state: &State, control: &Control<'_>, width: u32) -> Self {
        let State { token, path, rising, left, .. } = *state;
        let (sending, pop) = (control.any(n, &[Step::Send]), control.any(n, &[Step::Pop]));
        let droppers = [control.any(n, &[Step::Peek, Step::Load, Step::Discard]), n.and(pop, state.begun)];
        let dropping = n.any(&droppers);
        let walking = n.or(dropping, sending);
        let (in_cell, on_path, falling) = (token.has_cell(n), path.has_cell(n), n.not(rising));
        let at_leaf = n.and_not(falling, in_cell);
        let (at_pair, under_root) = (n.is(path.shape, PAIR), left.has_cell(n));
        let (at_root, closing) = (n.not(under_root), n.and_not(rising, at_pair));

        let stalled = n.and_not(sending, control.outgoing_ready);
        let (moving, offering) = (n.not(stalled), n.or(at_leaf, closing));
        let (bare, was_pair) = (n.not(on_path), n.is(path.shape, HALF_PAIR));
        let pair = n.constant(PAIR, SHAPE_BITS);
        let node = n.mux(was_pair, pair, path.shape);
        let outgoing = Beat {
            valid: n.and(sending, offering),
            last: n.mux(rising, at_root, bare),
            data: [n.mux(rising, node, token.shape), n.resize(token.payload, width)],
        };
        Self {
            dropped: n.all(&[dropping, at_leaf, bare]),
            descend: n.all(&[walking, in_cell, state.fetched]),
            rise: n.all(&[walking, at_leaf, on_path, moving]),
            turn: n.and(rising, at_pair),
            close: n.and(closing, moving),
            at_root,
            sent: n.all(&[outgoing.valid, outgoing.last, moving]),
            outgoing,
        }
    }
}

/// The moves of a `Receive` in this cycle.
struct Intake {
    ready: Signal,
    /// The beat, as a tree if it is a leaf.
    node: Tree,
    /// Makes the beat the token.
    leaf: Signal,
    /// With any leaf but the first, sets the token aside in a new cell on the path.
    shelve: Signal,
    tag: Signal,
    /// Turns the path's cell into the pair of what it holds and the token.
    join: Signal,
    starved: Signal,
    received: Signal,
}

impl Intake {
    fn new(n: &mut Netlist, state: &State, control: &Control<'_>) -> Self {
        let no = n.flag(false);
        let beat = control.incoming.unwrap_or(Beat { valid: no, last: no, data: [n.constant(0, SHAPE_BITS), no] });
        let (node, receiving) = (Tree::of(&beat.data), control.any(n, &[Step::Receive]));
        let (inner, is_pair) = (node.has_cell(n), n.is(node.shape, PAIR));
        let needs_cell = n.and_not(state.begun, is_pair);
        let starved = n.all(&[receiving, beat.valid, needs_cell, state.free.exhausted]);
        let listening = n.and(receiving, state.fetched);
        let ready = n.and_not(listening, starved);
        let taken = n.and(ready, beat.valid);
        let (leaf, branch) = (n.and_not(taken, inner), n.and(taken, inner));
        Self {
            ready,
            node,
            leaf,
            shelve: n.and(leaf, state.begun),
            tag: n.and_not(branch, is_pair),
            join: n.and(branch, is_pair),
            starved,
            received: n.and(taken, beat.last),
        }
    }
}

impl TokenUnit {
    pub fn build(n: &mut Netlist, sizes: Sizes, control: &Control<'_>) -> Self {
        use Step::*;
        let clear = control.clear;
        let pointer_bits = bits_for(u64::from(sizes.cells) - 1);
        let bits = sizes.width.max(pointer_bits);
        let (heap, cell) = n.memory("heap", MemoryKind::Block, &[SHAPE_BITS, bits, SHAPE_BITS, bits], sizes.cells);
        let state = State {
            token: Tree::register(n, "token", bits),
            path: Tree::register(n, "path", pointer_bits),
            rising: n.register("path_rising", 1),
            begun: n.register("step_begun", 1),
            left: Tree::of(&cell[..2]),
            right: Tree::of(&cell[2..]),
            fetched: n.register("cell_fetched", 1),
            stack: Stack::new(n, "stack", &[SHAPE_BITS, bits], sizes.stack),
            free: FreeList::new(n, sizes.cells),
        };
        let State { token, path, rising, begun, left, right, fetched, ref stack, ref free } = state;
        let (walk, intake) = (Walk::new(n, &state, control, sizes.width), Intake::new(n, &state, control));
        let (top, no, yes) = (Tree::of(&stack.top), n.flag(false), n.flag(true));

        // The moves of the other steps. `Pop` trades a tree with cells for the token, drops it, and trades back.
        let (stack_room, heap_room, first) = (n.not(stack.full), n.not(free.exhausted), n.not(begun));
        let (top_has_cell, may_open) = (top.has_cell(n), n.and(fetched, stack_room));
        let (plain_pop, deep_pop) = (n.and_not(first, top_has_cell), n.and(first, top_has_cell));
        let mut when = |step: Step, condition: Signal| {
            let asked = control.any(n, &[step]);
            n.and(asked, condition)
        };
        let [inl, inr, unfst, unsnd] = [Inl, Inr, Unfst, Unsnd].map(|step| when(step, heap_room));
        let [peek, load, discard, trade_back] = [Peek, Load, Discard, Pop].map(|step| when(step, walk.dropped));
        let (fst, snd, untag, split) =
            (when(Fst, may_open), when(Snd, may_open), when(Untag, fetched), when(Split, fetched));
        let (push, lift, tuck) = (when(Push, stack_room), when(Swap, first), when(Swap, begun));
        let (pop, trade) = (when(Pop, plain_pop), when(Pop, deep_pop));
        let opened = n.any(&[fst, snd, untag, split]);
        let built = n.any(&[inl, inr, unfst, unsnd]);
        let done = n.any(&[opened, built, walk.dropped, push, tuck, pop, walk.sent, intake.received]);
        let allocate = n.any(&[built, intake.shelve, intake.tag]);

        let from_left = n.any(&[fst, untag, split, walk.descend]);
        let (from_right, from_top) = (n.or(snd, walk.turn), n.any(&[peek, trade, trade_back]));
        let pair = n.or(unfst, unsnd);
        let cases = [
            (from_left, left),
            (from_right, right),
            (from_top, top),
            (load, Tree::new(n, WORD, control.word)),
            (inl, Tree::new(n, INL, free.next)),
            (inr, Tree::new(n, INR, free.next)),
            (pair, Tree::new(n, PAIR, free.next)),
            (intake.leaf, intake.node),
            (intake.tag, Tree { shape: intake.node.shape, payload: free.next }),
            (intake.join, Tree::new(n, PAIR, path.payload)),
        ];
        let changed = n.any(&[cases.map(|(flag, _)| flag).as_slice(), &[push, discard]].concat());
        token.update(n, clear, changed, &cases);
        let (operand, taken_off) = (n.register("operand", sizes.width), n.resize(right.payload, sizes.width));
        n.update(operand, &[(split, taken_off)]);

        let leave = n.or(walk.close, intake.join);
        let cases = [
            (walk.descend, token),
            (walk.turn, Tree::new(n, HALF_PAIR, path.payload)),
            (leave, left),
            (intake.shelve, Tree::new(n, PAIR, free.next)),
        ];
        let changed = n.any(&cases.map(|(flag, _)| flag));
        path.update(n, clear, changed, &cases);
        let finished = n.and(walk.close, walk.at_root);
        let fall = n.any(&[clear, walk.turn, finished]);
        n.update(rising, &[(fall, no), (walk.rise, yes)]);
        let (ended, begin) = (n.or(clear, done), n.any(&[lift, trade, intake.leaf]));
        n.update(begun, &[(ended, no), (begin, yes)]);

        let cases = [(fst, right), (snd, left), (n.or(push, trade), token), (n.or(lift, tuck), top)];
        let pushed = Tree::one_of(n, &cases, bits);
        let (push, pop) = (n.any(&[fst, snd, push, tuck]), n.any(&[pair, pop, trade_back, lift]));
        stack.drive(n, &StackControl { clear, push, pop, replace: trade, tuck, data: &[pushed.shape, pushed.payload] });

        let receiving = control.any(n, &[Receive]);
        let on_path = n.or(rising, receiving);
        let [token_cell, left_cell, right_cell] = [token, left, right].map(|tree| n.resize(tree.payload, pointer_bits));
        let focus = n.mux(on_path, path.payload, token_cell);
        let release = n.or(opened, walk.close);
        free.drive(n, clear, allocate, (release, focus));

        let (token_left, path_left) = (n.any(&[inl, inr, unfst, intake.tag]), n.or(walk.descend, intake.shelve));
        let token_right = n.any(&[unsnd, intake.shelve, intake.join]);
        let new_left =
            Tree::one_of(n, &[(token_left, token), (unsnd, top), (path_left, path), (intake.join, right)], bits);
        let new_right = Tree::one_of(n, &[(token_right, token), (unfst, top), (walk.descend, right)], bits);
        let rewrite = n.or(walk.descend, intake.join);
        let (write, target) = (n.or(allocate, rewrite), n.mux(rewrite, focus, free.next));
        n.write(heap, write, target, &[new_left.shape, new_left.payload, new_right.shape, new_right.payload]);
        let to_left = n.or(from_left, leave);
        let ahead = n.first_of(&[(to_left, left_cell), (from_right, right_cell), (walk.rise, path.payload)], focus);
        n.read(heap, yes, ahead);
        let unread = n.any(&[allocate, from_top, intake.received]);
        let read = n.not(unread);
        n.drive(fetched, read);

        let (stacking, allocating) = (control.any(n, &[Fst, Snd, Push]), control.any(n, &[Inl, Inr, Unfst, Unsnd]));
        let (stack_overflow, no_cell) = (n.and(stacking, stack.full), n.and(allocating, free.exhausted));
        let overflows = [(stack_overflow, Fault::StackOverflow), (n.or(no_cell, intake.starved), Fault::HeapOverflow)];
        let store = |name: &str, fault, used, capacity| StoreProbe { name: name.to_owned(), fault, used, capacity };
        let watched = [("token_shape", token.shape), ("token", token.payload), ("operand", operand)];
        Self {
            done,
            word: n.resize(token.payload, sizes.width),
            is_right: n.bit(token.shape, 0),
            operand,
            fault: fault_register(n, "store_fault", clear, &overflows),
            outgoing: walk.outgoing,
            incoming_ready: intake.ready,
            stores: vec![
                store("stack", Fault::StackOverflow, stack.count, sizes.stack.depth),
                store("heap", Fault::HeapOverflow, free.used, sizes.cells),
            ],
            watched: watched.map(|(name, signal)| (name.to_owned(), signal)).into(),
        }
    }
}

/// The status of the fault whose flag was set, until `clear`.
pub(super) fn fault_register(n: &mut Netlist, name: &str, clear: Signal, faults: &[(Signal, Fault)]) -> Signal {
    let register = n.register(name, 3);
    let mut cases = vec![(clear, n.constant(0, 3))];
    cases.extend(faults.iter().map(|&(flag, fault)| (flag, n.constant(fault.status(), 3))));
    n.update(register, &cases);
    register
}
