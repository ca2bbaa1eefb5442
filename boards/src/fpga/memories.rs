//! Finds memories that cannot fit a chip, before the tools spend minutes on them.

use super::{Board, Resource};
use goi_hdl::Design;
use goi_hdl::netlist::{MemoryKind, Node};
use std::collections::BTreeMap;

/// Synthesis may drop constant bits and use parity bits, so a nearer miss is left for the tools to judge.
const MARGIN: u64 = 2;

#[derive(Debug, thiserror::Error)]
#[error("the design does not fit the {board}: {cause}\nhelp: {}", Resource::BlockRam.advice())]
pub struct MemoryError {
    board: String,
    cause: String,
}

pub fn check_memories(board: &Board, design: &Design) -> Result<(), MemoryError> {
    let (netlist, device) = (&design.netlist, board.device());
    let live = netlist.live(netlist.outputs.iter().map(|&(_, signal)| signal));
    let mut widths = BTreeMap::<_, u32>::new();
    for (signal, &(node, width)) in &netlist.nodes {
        // A memory is put in SPRAM only if it fits there.
        if let Node::Read(memory, _) = node
            && live.contains(signal)
            && netlist.memories[memory].kind == MemoryKind::Block
        {
            *widths.entry(memory).or_default() += width;
        }
    }
    let memories = widths.iter().map(|(&memory, &width)| (&netlist.memories[memory], width));
    let sizes = memories.map(|(memory, width)| (u64::from(memory.depth) * u64::from(width), memory, width));
    let needed: u64 = sizes.clone().map(|(bits, ..)| bits).sum();
    let available = u64::from(device.ram_blocks * device.ram_block_bits);
    let Some((_, largest, width)) = sizes.max_by_key(|&(bits, ..)| bits).filter(|_| needed > MARGIN * available) else {
        return Ok(());
    };

    let depths = (0..u32::BITS).rev().map(|power| 1 << power);
    let deepest = |fits: &dyn Fn(u32) -> bool| depths.clone().find(|&depth| fits(depth)).unwrap_or(0);
    let in_blocks = deepest(&|depth| device.ram_blocks_for(width, depth) <= device.ram_blocks);
    let mut cause = format!(
        "its memories need {} kbit of block RAM, and there are {}\n  \
         the largest, `{}`, has {} words of {width} bits; block RAM has room for {in_blocks} such words",
        needed / 1024,
        available / 1024,
        largest.name,
        largest.depth,
    );
    let in_spram = deepest(&|depth| device.spram_blocks_for(width, depth) <= device.spram_blocks);
    if in_spram > in_blocks {
        cause += &format!("\n  a stack goes to SPRAM if it fits there, and SPRAM has room for {in_spram}");
    }
    Err(MemoryError { board: board.name.clone(), cause })
}
