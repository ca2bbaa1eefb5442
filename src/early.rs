//! Stands where the pipeline will: tree-token SIC only, and no hardware.

use goi_lang::rewrite::Rewritten;
use goi_machines::net::{Net, TooLarge};
use goi_machines::sic::Network;
use goi_machines::{Hardware, Tokens};

#[derive(Clone, Copy, Debug)]
pub struct Lowering {
    pub tokens: Tokens,
    pub rewrite: bool,
    pub single_node: bool,
}

pub struct Compiled {
    pub core: Rewritten,
    pub net: Net,
    pub network: Network,
}

pub fn compile(program: &goi_lang::Program, _: &Lowering) -> Result<Compiled, TooLarge> {
    let net = Net::build(program)?;
    let network = goi_machines::tree::lower(&net)?.combine_by_node();
    Ok(Compiled { core: Rewritten::unchanged(program.clone()), net, network })
}

pub fn on_one_node(program: &goi_lang::Program) -> goi_lang::Program {
    program.clone()
}

pub fn design(_: &Network, _: &Hardware) -> Result<goi_hdl::Design, &'static str> {
    Err("there is no hardware yet")
}
