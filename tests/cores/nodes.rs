//! Several cores, and the messages between them.

use crate::{OPTIMISED, PLAIN, TREES, call, design, outcomes_in, read};
use goi_boards::simulators::Simulator;
use goi_lang::Fault;
use goi_machines::Device;

const LOCATED: &str = "tests/programs/semantics/located.pcf";

#[test]
fn three_cores_run_in_verilator_and_fit_the_block_ram_of_an_up5k() {
    let design = design(&read(LOCATED), 32, OPTIMISED, None);
    assert_eq!(outcomes_in(Simulator::Verilator, &design, &[&[2], &[10]]), [Ok(9), Ok(405)]);
    let report = call(&design, &[10]);
    assert_eq!(report.nodes.iter().filter(|node| node.busy > 0).count(), 3);
    assert!(report.nodes.iter().map(|node| node.busy).sum::<u64>() >= report.cycles / 2);
    let memories = design.netlist.memories.values().filter(|memory| memory.name != "probe");
    let blocks = memories.map(|memory| Device::UP5K.ram_blocks_for(memory.fields.iter().sum(), memory.depth));
    assert!(blocks.sum::<u32>() <= Device::UP5K.ram_blocks);
}

#[test]
fn frame_messages_do_not_grow_with_the_depth_of_recursion() {
    let design = design(&read(LOCATED), 32, OPTIMISED, None);
    let [shallow, deep] = [2, 50].map(|n| call(&design, &[n]).links.iter().map(|link| link.largest).max().unwrap());
    assert!(shallow == deep && deep <= 40, "{shallow} and {deep} bytes");
}

#[test]
fn a_fault_on_any_core_reaches_the_caller_and_leaves_all_ready() {
    let text = "let rec ping @ A n d = ifz n then 60 / d else pong (n - 1) d + 100\n\
        and pong @ B n d = ifz n then d * d else ping (n - 1) d\nlet main n d = ping n d";
    let calls: [&[u64]; 5] = [&[2, 0], &[2, 6], &[1, 16], &[6, 1], &[1, 3]];
    let expected = [Err(Fault::DivideByZero), Ok(110), Err(Fault::Overflow), Err(Fault::Overflow), Ok(109)];
    for lowering in [OPTIMISED, PLAIN] {
        assert_eq!(outcomes_in(Simulator::Icarus, &design(text, 8, lowering, None), &calls), expected);
    }
    assert_eq!(
        outcomes_in(Simulator::Icarus, &design(text, 8, TREES, None), &[&[0, 0], &[0, 6]]),
        [expected[0], Ok(10)]
    );
    let cramped = design(text, 8, OPTIMISED, Some(12));
    assert_eq!(outcomes_in(Simulator::Icarus, &cramped, &[&[99, 1], &[1, 3]]), [Err(Fault::StackOverflow), Ok(109)]);
}
