//! Splits bundles into wires, joins those that `Lambda` and `Apply` identify, and gives each a pair of ports.

use crate::net::{ComponentId, Kind, Net, TooLarge};
use crate::sic::Port;
use cranelift_entity::EntityRef;
use goi_lang::{Type, TypeId, Types, deeper};
use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Each wire costs two blocks of code, and a type can have exponentially many.
pub const MAX_WIRES: usize = 1_000_000;

/// Where a component listens on a wire, or `None` if the wire's far end is unconnected.
pub type Wire = Option<Port>;

/// The port at the other end of the same wire. It holds for the result of `lower`, and no longer after combining.
pub fn opposite(port: Port) -> Port {
    Port::new(port.index() ^ 1)
}

/// Wire `w` has end `2w` at its asker and end `2w + 1` at its supplier.
#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Unnumbered,
    Listens(Port),
    /// Identified with an end of another wire.
    Joins(usize),
    Open,
}

pub struct Wires<'a> {
    net: &'a Net,
    /// The wires of each edge. Those of `A -> B` are those of `A`, then those of `B`.
    of_edge: Vec<Range<usize>>,
    ends: Vec<End>,
    next_port: usize,
}

impl<'a> Wires<'a> {
    /// Ports are numbered from `first_port`, which is even.
    pub fn new(net: &'a Net, first_port: usize) -> Result<Self, TooLarge> {
        let (mut widths, mut total) = (FxHashMap::default(), 0);
        let mut of_edge = Vec::with_capacity(net.graph.edge_count());
        for bundle in net.graph.edge_weights() {
            let width = width(&net.types, bundle.ty, &mut widths);
            if width > MAX_WIRES - total {
                let what = "wires in a net with tree tokens (frame tokens have no such limit)";
                return Err(TooLarge { what, limit: MAX_WIRES });
            }
            of_edge.push(total..total + width);
            total += width;
        }
        let mut wires = Self { net, of_edge, ends: vec![End::Unnumbered; 2 * total], next_port: first_port };
        for id in net.graph.node_indices() {
            match net.graph[id].kind {
                Kind::Lambda { .. } => wires.identify(id, (Incoming, 0), (Incoming, 1), (Outgoing, 0)),
                Kind::Apply => wires.identify(id, (Outgoing, 0), (Outgoing, 1), (Incoming, 0)),
                _ => {}
            }
        }
        Ok(wires)
    }

    /// The wires on an incoming port: none if it has no edge.
    pub fn supplied(&mut self, id: ComponentId, port: u32) -> Vec<Wire> {
        self.ends_at(id, (Incoming, port)).into_iter().map(|end| self.number(end)).collect()
    }

    pub fn asked(&mut self, id: ComponentId, port: u32) -> Vec<Wire> {
        self.ends_at(id, (Outgoing, port)).into_iter().map(|end| self.number(end)).collect()
    }

    /// Leaves an outgoing port unconnected, before its supplier's wires are asked for.
    pub fn disconnect(&mut self, id: ComponentId, port: u32) {
        for end in self.ends_at(id, (Outgoing, port)) {
            self.ends[end] = End::Open;
        }
    }

    fn ends_at(&self, id: ComponentId, (direction, port): Side) -> Vec<usize> {
        let edge = self.net.graph.edges_directed(id, direction).find(|edge| match direction {
            Outgoing => edge.weight().from_port == port,
            Incoming => edge.weight().to_port == port,
        });
        let wires = edge.map_or(0..0, |edge| self.of_edge[edge.id().index()].clone());
        wires.map(|wire| 2 * wire + usize::from(direction == Incoming)).collect()
    }

    fn identify(&mut self, id: ComponentId, function: Side, argument: Side, result: Side) {
        let [function, argument, result] = [function, argument, result].map(|side| self.ends_at(id, side));
        let (first, last) = function.split_at(function.len() - result.len());
        for &end in first {
            self.ends[end] = End::Open;
        }
        for (&a, &b) in first.iter().zip(&argument).chain(last.iter().zip(&result)) {
            (self.ends[a], self.ends[b]) = (End::Joins(b), End::Joins(a));
        }
    }

    fn number(&mut self, end: usize) -> Wire {
        if let End::Listens(port) = self.ends[end] {
            return Some(port);
        }
        let mut far = end ^ 1;
        while let End::Joins(next) = self.ends[far] {
            far = next ^ 1;
        }
        if self.ends[far] == End::Open {
            return None;
        }
        let port = Port::new(self.next_port);
        self.next_port += 2;
        (self.ends[end], self.ends[far]) = (End::Listens(port), End::Listens(opposite(port)));
        Some(port)
    }
}

type Side = (Direction, u32);

fn width(types: &Types, ty: TypeId, known: &mut FxHashMap<TypeId, usize>) -> usize {
    let Type::Arrow(from, to) = types.get(ty) else { return 1 };
    if let Some(&width) = known.get(&ty) {
        return width;
    }
    let sum = deeper(|| width(types, from, known).saturating_add(width(types, to, known)));
    known.insert(ty, sum);
    sum
}
