//! An iCE40 bitstream as a netlist again.
//!
//! `icebox_vlog` gives the logic and the block RAM, but leaves out SPRAM and DSP blocks without a word. They are put
//! back from IceStorm's chip database, which says where each one's pins and configuration bits are.

use super::library;
use crate::fpga::flow::product;
use crate::fpga::{Board, Family};
use crate::tool::{Executable, Scratch, Tool, ToolError};
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::{fs, io};

/// The name of the recovered module.
pub(super) const CHIP: &str = "goi$chip";

/// A tile's column and row, and the name of a wire or a bit in it.
type Site<'a> = (&'a str, &'a str, &'a str);

/// The models of the cells, and then a module with the board's pins.
pub fn recover(board: &Board, bitstream: &[u8], yosys: &Executable) -> Result<[String; 2], ToolError> {
    let (unpack, decompile, scratch) = (Tool::ICEUNPACK.find()?, Tool::ICEBOX_VLOG.find()?, Scratch::new()?);
    scratch.write("chip.bin", bitstream)?;
    scratch.write("pins.pcf", plain_pins(&board.constraints))?;
    unpack.run(scratch.path(), ["chip.bin", "chip.asc"])?;
    let tiles = String::from_utf8_lossy(&product(&scratch, &unpack, "chip.asc")?).into_owned();
    // The 4K parts are 8K dies in packages of their own.
    let package = if board.chip.name.ends_with("4k") { format!("{}:4k", board.package) } else { board.package.clone() };
    let logic = decompile.run(scratch.path(), ["-n", CHIP, "-d", &package, "-p", "pins.pcf", "chip.asc"])?;
    let mut netlist = tidy(&logic, &board.wiring.pins());
    if board.device().spram_blocks > 0 {
        netlist += &hard_blocks(&database(&decompile.path)?, &tile_rows(&tiles), &nets(&logic));
    }
    Ok([library(Family::Ice40, yosys)?, netlist + "endmodule\n"])
}

/// A pin file with no options, which `icebox_vlog` does not read.
fn plain_pins(constraints: &str) -> String {
    let plain = |line: &str| match line.split('#').next()?.split_whitespace().collect::<Vec<_>>()[..] {
        ["set_io", .., port, pin] => Some(format!("set_io {port} {pin}\n")),
        _ => None,
    };
    constraints.lines().filter_map(plain).collect()
}

/// The module up to its end, without comments, the second declarations of its ports, or its stubs for hard blocks.
fn tidy(logic: &str, ports: &[&str]) -> String {
    let mut tidied = String::new();
    for line in logic.lines().skip_while(|line| !line.starts_with("module ")).take_while(|&line| line != "endmodule") {
        let declared = line.split([' ', ';']).nth(1).filter(|name| ports.contains(name));
        match declared {
            Some(_) if line.starts_with("wire ") => {}
            Some(port) if line.starts_with("reg ") => {
                tidied = tidied.replacen(&format!("output {port}"), &format!("output reg {port} = 0"), 1);
            }
            _ if line.is_empty() || line.starts_with("//") || line.starts_with("/* DSP") => {}
            _ => tidied.extend([line, "\n"]),
        }
    }
    tidied
}

/// The net on each wire of the chip. Comments such as `// (0, 2, 'lutff_0/in_1')` follow a net's declaration.
fn nets(logic: &str) -> HashMap<Site<'_>, &str> {
    let (mut nets, mut net) = (HashMap::new(), "");
    for line in logic.lines() {
        match line.split([' ', ';', ',', '(', ')', '\'']).filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
            ["wire" | "reg", name, ..] => net = name,
            ["//", x, y, wire] => drop(nets.insert((x, y, wire), net)),
            _ => {}
        }
    }
    nets
}

/// The rows of bits in each tile of an unpacked bitstream.
fn tile_rows(tiles: &str) -> HashMap<(&str, &str), Vec<&str>> {
    let sections = tiles.split("\n.").filter_map(|section| {
        let mut lines = section.lines();
        let [kind, x, y] = lines.next()?.split(' ').collect::<Vec<_>>()[..] else { return None };
        kind.ends_with("_tile").then(|| ((x, y), lines.collect()))
    });
    sections.collect()
}

fn database(icebox_vlog: &Path) -> Result<String, ToolError> {
    const FOLDERS: [&str; 3] = ["share/fpga-icestorm/chipdb", "share/icebox", "share/icestorm/chipdb"];
    let real = fs::canonicalize(icebox_vlog).unwrap_or_default();
    let prefixes = icebox_vlog.ancestors().chain(real.ancestors());
    let mut paths = prefixes.flat_map(|prefix| FOLDERS.map(|folder| prefix.join(folder).join("chipdb-5k.txt")));
    let absent = || io::Error::other("install it (Debian and Ubuntu: apt install fpga-icestorm-chipdb)");
    let path: io::Result<PathBuf> = paths.find(|path| path.is_file()).ok_or_else(absent);
    path.and_then(fs::read_to_string).map_err(ToolError::io("read IceStorm's chipdb-5k.txt"))
}

/// An instance for each SPRAM and DSP block whose outputs are used.
fn hard_blocks(database: &str, tiles: &HashMap<(&str, &str), Vec<&str>>, nets: &HashMap<Site<'_>, &str>) -> String {
    let mut text = String::new();
    for (index, section) in database.split("\n.extra_cell ").skip(1).enumerate() {
        let mut lines = section.lines().take_while(|line| !line.is_empty());
        let (module, output) = match lines.next().and_then(|heading| heading.rsplit(' ').next()) {
            Some("SPRAM") => ("SB_SPRAM256KA", "DATAOUT"),
            Some("MAC16") => ("SB_MAC16", "O"),
            _ => continue,
        };
        let (mut parameters, mut ports, mut is_used) = (Buses::default(), Buses::default(), false);
        for line in lines {
            let [name, x, y, wire] = line.split(' ').collect::<Vec<_>>()[..] else { continue };
            let (bus, bit) = bus_and_bit(name);
            if let Some(setting) = wire.strip_prefix("CBIT_").and_then(|setting| setting.parse::<usize>().ok()) {
                let value = tiles.get(&(x, y)).and_then(|rows| rows.get(setting ^ 1)?.get(7..8)).unwrap_or("0");
                parameters.add(bus, bit, format!("1'b{value}"));
                continue;
            }
            let net = nets.get(&(x, y, wire));
            is_used |= bus == output && net.is_some();
            let open = || match bus {
                _ if bus == output || bus == "CO" => format!("open_{index}_{name}"),
                "CE" => "1'b1".to_owned(),
                _ => "1'b0".to_owned(),
            };
            ports.add(bus, bit, net.map_or_else(open, |&net| net.to_owned()));
        }
        if is_used {
            let open = ports.0.values().flat_map(BTreeMap::values).filter(|net| net.starts_with("open_"));
            text.extend(open.map(|net| format!("wire {net};\n")));
            // An SPRAM's one setting switches it on, and is no parameter of its model.
            let parameters = if module == "SB_MAC16" { format!("#({})", parameters.by_name()) } else { String::new() };
            text += &format!("{module} {parameters} block_{index} ({});\n", ports.by_name());
        }
    }
    text
}

/// `DATAIN_3` is a bit of `DATAIN`.
fn bus_and_bit(name: &str) -> (&str, u32) {
    name.rsplit_once('_').and_then(|(bus, bit)| Some((bus, bit.parse().ok()?))).unwrap_or((name, 0))
}

#[derive(Default)]
struct Buses<'a>(BTreeMap<&'a str, BTreeMap<u32, String>>);

impl<'a> Buses<'a> {
    fn add(&mut self, bus: &'a str, bit: u32, value: String) {
        self.0.entry(bus).or_default().insert(bit, value);
    }

    fn by_name(&self) -> String {
        let joined = |bits: &BTreeMap<u32, String>| bits.values().rev().cloned().collect::<Vec<_>>().join(", ");
        self.0.iter().map(|(bus, bits)| format!(".{bus}({{{}}})", joined(bits))).collect::<Vec<_>>().join(", ")
    }
}
