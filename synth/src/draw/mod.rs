//! Pictures of nets and of state diagrams: as DOT, and as SVG that needs no outside tool.

mod diagram;
mod dot;
mod layers;
mod net;
mod net_layout;
mod svg;

pub use diagram::{Diagram, State, Transition};
pub use net::{net_dot, net_svg};
pub use svg::escape as escape_markup;

use goi_lang::NodeId;

/// Past this a picture is of no use, and its layout would be slow.
pub const MAX_SHAPES: usize = 20_000;

/// The fill and the outline for a node. The root is grey, and the others repeat after seven.
fn colours(node: NodeId) -> (&'static str, &'static str) {
    const OTHERS: [(&str, &str); 7] = [
        ("#cfe4fb", "#1d63b3"),
        ("#fde0bd", "#b35a00"),
        ("#d0eed3", "#237a35"),
        ("#ead8f8", "#7a3cb0"),
        ("#fbd3dc", "#b32a4d"),
        ("#c8eeed", "#0f7775"),
        ("#f5eeb4", "#7d6f00"),
    ];
    match node.as_u32().checked_sub(1) {
        None => ("#eef0f4", "#3d4656"),
        Some(other) => OTHERS[other as usize % OTHERS.len()],
    }
}

/// The start of a text on one line: at most `longest` characters, none of them a control character.
pub fn excerpt(text: &str, longest: usize) -> String {
    let is_gap = |c: char| c.is_whitespace() || c.is_control();
    let words = text.split(is_gap).filter(|word| !word.is_empty());
    let mut chars: Vec<_> =
        words.flat_map(|word| [' '].into_iter().chain(word.chars())).skip(1).take(longest + 1).collect();
    if chars.len() > longest {
        chars.splice(longest - 1.., ['…']);
    }
    chars.into_iter().collect()
}
