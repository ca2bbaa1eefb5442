//! The machines that pass a token: through a net, and through SIC code of both kinds.

use goi_lang::front::{self, Source};
use goi_lang::{Fault, NodeId, Op, Outcome, Span};
use goi_machines::net::Net;
use goi_machines::sic::{Block, Exit, Instr, Label, Machine, Network, Port, Reg, RegInfo, Value};
use goi_machines::{Tokens, tree};
use goi_sim::terms::models;
use goi_sim::{Run, tokens};

/// On the net, on its separate machines and on its combined ones.
fn runs(text: &str, args: &[u64], steps: u64) -> [Run; 3] {
    let checked = front::check(&Source::new("test.pcf", text), Default::default()).unwrap();
    let net = Net::build(&checked.program).unwrap();
    let separate = tree::lower(&net).unwrap();
    let combined = separate.clone().combine_by_node();
    assert_eq!(net.verify().and(separate.verify()).and(combined.verify()), Ok(()));
    let foreign = &mut models(&checked);
    [
        tokens::net(&net, args, steps, foreign),
        tokens::sic(&separate, args, steps, foreign),
        tokens::sic(&combined, args, steps, foreign),
    ]
}

#[track_caller]
fn trees_give(text: &str, args: &[u64], outcome: Outcome) {
    assert_eq!(runs(text, args, 1_000_000).map(|run| run.outcome), [outcome; 3], "{text}");
}

#[test]
fn foreign_functions_get_their_arguments_in_order() {
    let externs = "extern k : nat = 4 extern f : nat -> nat -> nat -> nat = fun a b c -> 100 * a + 10 * b + c";
    trees_give(&format!("{externs} let main n = f n (f 0 0 2) k"), &[1], Ok(124));
}

#[test]
fn conditionals_and_strict_bindings_are_expanded_at_function_types() {
    let text = "let main n = (ifz n then fun f x -> f x else let !k = 12 / n in fun f x -> f (f k) - x) succ 1";
    trees_give(text, &[0], Ok(2));
    trees_give(text, &[3], Ok(5));
}

#[test]
fn the_successor_machine_checks_for_overflow() {
    trees_give("succ", &[u64::from(u32::MAX)], Err(Fault::Overflow));
}

#[test]
fn an_endless_program_stops_at_its_limit() {
    let ends = runs(r"fix (\x. x)", &[], 10_000).map(|run| (run.outcome, run.steps));
    assert_eq!(ends, [(Err(Fault::Timeout), 10_000); 3]);
}

#[test]
fn a_token_cannot_outgrow_memory() {
    let checked = front::check(&Source::new("test.pcf", "let rec x = x"), Default::default()).unwrap();
    let run = tokens::net(&Net::build(&checked.program).unwrap(), &[], u64::MAX, &mut models(&checked));
    assert_eq!(run.outcome, Err(Fault::StackOverflow));
}

fn traffic(run: &Run) -> Vec<(&str, &str, u64, u64)> {
    run.traffic.iter().map(|link| (&*link.from, &*link.to, link.messages, link.largest)).collect()
}

#[test]
fn messages_between_nodes_are_counted() {
    // `•` and a word for the result, `(•, •)` and `(•, word)` for `n`, each after four bytes for its port.
    for run in runs("let main n = n @ A", &[7], 100) {
        assert_eq!(traffic(&run), [("root", "A", 2, 4 + 7), ("A", "root", 2, 4 + 5)]);
    }
}

fn l(number: u32) -> Label {
    Label::from_u32(number)
}

fn r(number: u32) -> Reg {
    Reg::from_u32(number)
}

fn v(number: u32) -> Value {
    Value::Reg(r(number))
}

fn block(params: &[u32], code: Vec<Instr>, exit: Exit) -> Block {
    let (params, span) = (params.iter().copied().map(r).collect(), Span::default());
    let code = code.into_iter().map(|instr| (instr, span)).collect();
    Block { name: String::new(), params, code, exit, span, component: None }
}

/// `main n` has node A add up `n, n - 1, … 1`, and each call there keeps its `n` in a record.
fn remote_sum() -> Network {
    let send = |port, value| Exit::Send { port: Port::from_u32(port), args: vec![v(value)] };
    let call = |callee, value, resume| Exit::Call { callee: l(callee), args: vec![v(value)], resume: l(resume) };
    let save = vec![
        Instr::Alloc { to: r(7), fields: vec![v(6)] },
        Instr::Compute { to: r(8), op: Op::Sub, a: v(6), b: Value::Word(1) },
    ];
    let add = vec![
        Instr::Load { to: vec![Some(r(10))], record: v(7) },
        Instr::Free { fields: 1 },
        Instr::Compute { to: r(11), op: Op::Add, a: v(9), b: v(10) },
    ];
    let blocks = [
        block(&[0], vec![], call(2, 0, 1)),
        block(&[1], vec![], send(1, 1)),
        block(&[2], vec![], send(2, 2)),
        block(&[3], vec![], Exit::Return(v(3))),
        block(&[4], vec![], call(6, 4, 5)),
        block(&[5], vec![], send(3, 5)),
        block(&[6], vec![], Exit::Branch { condition: v(6), nonzero: l(8), zero: l(7) }),
        block(&[], vec![], Exit::Return(Value::Word(0))),
        block(&[], save, call(6, 8, 9)),
        block(&[9], add, Exit::Return(v(11))),
    ];
    let machine = |node, ports: &[(u32, u32)], labels: std::ops::Range<u32>| Machine {
        node: NodeId::from_u32(node),
        ports: ports.iter().map(|&(port, label)| (Port::from_u32(port), l(label))).collect(),
        labels: labels.map(l).collect(),
    };
    let checked = front::check(&Source::new("test.pcf", "let main n = n @ A"), Default::default()).unwrap();
    Network {
        interface: checked.program.interface,
        tokens: Tokens::Frame,
        machines: vec![machine(0, &[(0, 0), (3, 3)], 0..4), machine(1, &[(2, 4)], 4..10)],
        blocks: blocks.into_iter().collect(),
        regs: (0..12).map(|_| RegInfo { name: String::new(), bits: 32 }).collect(),
        entry: Port::from_u32(0),
        exit: Port::from_u32(1),
    }
}

fn run_frames(network: &Network, n: u64) -> Run {
    tokens::sic(network, &[n], u64::MAX, &mut |_, _| unreachable!())
}

#[test]
fn frames_and_records_work_across_machines_and_combined() {
    let (separate, combined) = (remote_sum(), remote_sum().combine(&[0, 0]));
    assert_eq!(separate.verify().and(combined.verify()), Ok(()));
    let (apart, together) = (run_frames(&separate, 70_000), run_frames(&combined, 70_000));
    assert_eq!([apart.outcome, together.outcome], [Ok(70_000 * 70_001 / 2); 2]);
    assert_eq!(traffic(&apart), [("root", "A", 1, 8), ("A", "root", 1, 8)]);
    assert_eq!(traffic(&together), []);
}

#[test]
fn frames_cannot_outgrow_memory() {
    assert_eq!(run_frames(&remote_sum(), u32::MAX.into()).outcome, Err(Fault::StackOverflow));
}

#[test]
fn a_register_keeps_only_its_bits() {
    let mut network = remote_sum();
    network.regs[r(5)].bits = 4;
    assert_eq!(run_frames(&network, 6).outcome, Ok(21 % 16));
}

#[test]
#[should_panic(expected = "before it is freed")]
fn a_freed_record_cannot_be_read() {
    let mut network = remote_sum();
    network.blocks[l(9)].code.swap(0, 1);
    run_frames(&network, 3);
}

#[test]
fn frame_code_is_printed() {
    let expected = "  l8:
    r7:32 = alloc(r6.n)
    r8:32 = r6.n - 1
    call l6.sum(r8) then l9
  l9(r9:32):
    (r10:32) = load r7
    free 1
    r11:32 = r9 + r10
    return r11
";
    let mut network = remote_sum();
    (network.regs[r(6)].name, network.blocks[l(6)].name) = ("n".into(), "sum".into());
    assert!(network.to_string().ends_with(expected), "{network}");
}

#[test]
fn the_verifier_names_what_is_broken_in_frame_code() {
    let jump = |to, args| Exit::Jump { to: l(to), args };
    let damages = [
        (7, block(&[], vec![], Exit::Return(v(8))), "r8 is read where it may not be set"),
        (7, block(&[], vec![], Exit::Return(v(0))), "r0 is read where it may not be set"),
        (3, block(&[2], vec![], Exit::Return(v(2))), "r2 is set twice"),
        (7, block(&[], vec![], jump(8, vec![])), "another predecessor"),
        (7, block(&[], vec![], jump(6, vec![v(6)])), "the first of its procedure"),
        (7, block(&[], vec![], jump(5, vec![v(6)])), "two procedures"),
        (7, block(&[], vec![], Exit::TailCall { callee: l(6), args: vec![] }), "takes 1 arguments"),
        (7, block(&[], vec![], Exit::Send { port: Port::from_u32(1), args: vec![v(6)] }), "only the root"),
        (7, block(&[], vec![Instr::Free { fields: 1 }], Exit::Return(v(6))), "no record"),
        (9, block(&[9], vec![], Exit::Return(v(9))), "with a record"),
    ];
    for (label, damaged, fault) in damages {
        let mut network = remote_sum();
        network.blocks[l(label)] = damaged;
        assert!(network.verify().is_err_and(|error| error.contains(fault)), "{fault}: {:?}", network.verify());
    }
}
