//! The board's top level: the serial protocol around a program.

pub const BAUD: u32 = 115_200;
/// The fewest cycles to a bit in which the wrapper keeps up with the line.
pub const SHORTEST_BIT: u32 = 16;

/// The cycles in one bit, if this clock gives the baud rate to within 2%.
pub fn bit_period(clock_mhz: f64) -> Option<u32> {
    let exact = clock_mhz * 1e6 / f64::from(BAUD);
    let whole = exact.round();
    ((f64::from(SHORTEST_BIT)..1e5).contains(&whole) && (whole / exact - 1.0).abs() < 0.02).then_some(whole as u32)
}

/// The level at which a pin is active.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    High,
    Low,
}

/// What a board has besides a clock and a serial line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wiring {
    pub leds: Option<Level>,
    pub button: Option<Level>,
}

impl Wiring {
    /// The ports of the top level.
    pub fn pins(self) -> Vec<&'static str> {
        let leds = self.leds.into_iter().flat_map(|_| ["led_busy", "led_fault"]);
        ["clk", "rx", "tx"].into_iter().chain(leds).chain(self.button.map(|_| "button")).collect()
    }
}
