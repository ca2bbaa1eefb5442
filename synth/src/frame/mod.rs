//! A net as SIC code on frame tokens, combined by node.
//!
//! Every call gives a word, so no closure outlives the procedure that made it, and records live on a stack.

mod body;
mod captures;
mod flow;
mod procedures;
mod routes;
mod writer;

use crate::net::{Net, TooLarge};
use crate::sic::Network;

pub fn lower(net: &Net) -> Result<Network, TooLarge> {
    let routes = routes::read(net);
    let captures = captures::find(&routes)
        .ok_or(TooLarge { what: "free variables passed to functions", limit: captures::MOST_CAPTURES })?;
    let flow = flow::analyse(&routes);
    Ok(procedures::write_all(&net.interface, &routes, &captures, &flow))
}
