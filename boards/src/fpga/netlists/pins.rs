//! Asks a recovered chip a question, as a terminal would.

use super::recover::CHIP;
use crate::fpga::serial::call_line;
use crate::fpga::{Board, Clock};
use crate::simulators::Simulator;
use crate::tool::ToolError;
use goi_hdl::board::Level;
use goi_hdl::verilog::Harness;

/// The wrapper's work on the longest answer, in cycles and in characters' time.
const PRINTING_CYCLES: u64 = 25_000;
const SPARE_CHARACTERS: u64 = 25;

/// The whole line with which the chip answers a call, at the board's own clock, if it does so in the time that a run
/// of `cycles` needs. `sources` are from `recover`.
pub fn ask_at_pins(
    board: &Board,
    sources: &[&str],
    args: &[u64],
    cycles: u64,
    simulator: Option<Simulator>,
) -> Result<(Simulator, Option<String>), ToolError> {
    let (line, period) = (call_line(args), u64::from(Clock::direct(board).bit_period()));
    let frames: Vec<String> = line.bytes().rev().map(|byte| format!("1'b1, 8'd{byte}, 1'b0")).collect();
    let (length, frames) = (line.len() as u64, frames.join(", "));
    let limit = cycles.saturating_add((length + SPARE_CHARACTERS) * 10 * period + PRINTING_CYCLES);
    let parameters =
        format!("localparam PERIOD = {period}, LENGTH = {length}, LIMIT = 64'd{limit}, FRAMES = {{{frames}}};");
    let released = board.wiring.button.map(|level| format!(", .button(1'b{})", u8::from(level == Level::Low)));
    let chip = format!("{CHIP} chip (.clk(clk), .rx(rx), .tx(tx){});", released.unwrap_or_default());
    let text = include_str!("terminal.v").replace("@PARAMETERS@", &parameters).replace("@CHIP@", &chip);
    let bench = Harness { module: "goi$terminal".to_owned(), text, tables: Vec::new() };
    let simulator = simulator.map_or_else(|| Simulator::suited(sources, limit), Ok)?;
    let printed = simulator.simulate(&bench, sources, limit)?;
    let answer = printed.split_once("\r\n").and_then(|(before, _)| before.rsplit('\n').next());
    Ok((simulator, answer.map(str::to_owned)))
}
