//! Lays a directed graph out in layers, after Sugiyama: break its cycles, rank its vertices, give each edge a slot in
//! every layer that it passes, order the layers to lessen crossings, and line the slots up in columns.
//!
//! Vertices are in the even layers, so every edge has a slot in an odd one for its label.

use super::svg::{MARGIN, Point};
use petgraph::Direction::Incoming;
use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

pub const MAX_SLOTS: usize = 400_000;
const SWEEPS: usize = 12;
const ACROSS: i32 = 18;
const DOWN: i32 = 18;

pub struct Slot {
    /// Its top left corner.
    pub at: Point,
    pub size: Point,
    /// The top and bottom of its layer.
    pub band: [i32; 2],
    layer: usize,
    /// Its neighbours in the layer above and in the one below.
    pub neighbours: [Vec<usize>; 2],
    /// How far from its left side edges meet it: zero, but for a vertex.
    anchor: i32,
}

impl Slot {
    fn anchor_x(&self) -> i32 {
        self.at.x + self.anchor
    }
}

/// The way of an edge, from its higher end to its lower one.
pub struct Chain {
    pub slots: Vec<usize>,
    pub label: usize,
    pub upwards: bool,
}

pub struct Layers {
    /// The vertices come first.
    pub slots: Vec<Slot>,
    pub chains: Vec<Chain>,
    pub extent: Point,
}

/// A vertex is its size and its anchor, and an edge is the size of its label. No edge is a loop. Gives `None` if the
/// edges are too long.
pub fn arrange(graph: &DiGraph<(Point, i32), Point>) -> Option<Layers> {
    let ranks = rank(graph);
    let slot = |size, anchor, layer| Slot {
        at: Point::default(),
        size,
        band: [0; 2],
        layer,
        neighbours: Default::default(),
        anchor,
    };
    let mut slots: Vec<_> =
        graph.node_weights().zip(&ranks).map(|(&(size, anchor), rank)| slot(size, anchor, 2 * rank)).collect();
    let mut chains = Vec::new();
    for edge in graph.raw_edges() {
        let (from, to) = (edge.source().index(), edge.target().index());
        let upwards = ranks[from] > ranks[to];
        let (high, low) = if upwards { (to, from) } else { (from, to) };
        let (first, last) = (slots[high].layer + 1, slots[low].layer - 1);
        if slots.len() + last - first > MAX_SLOTS {
            return None;
        }
        // A label is next to the state that the edge leaves.
        let labelled = if upwards { last } else { first };
        let mut chain = vec![high];
        for layer in first..=last {
            chain.push(slots.len());
            slots.push(slot(if layer == labelled { edge.weight } else { Point::default() }, 0, layer));
        }
        chain.push(low);
        for pair in chain.windows(2) {
            slots[pair[0]].neighbours[1].push(pair[1]);
            slots[pair[1]].neighbours[0].push(pair[0]);
        }
        chains.push(Chain { label: chain[labelled - first + 1], slots: chain, upwards });
    }
    let layers = order(&slots);
    let extent = Point { x: spread(&mut slots, &layers), y: stack(&mut slots, &layers) };
    Some(Layers { slots, chains, extent })
}

/// The length of the longest path to each vertex, once the edges that close a cycle are turned round.
fn rank<N, E>(graph: &DiGraph<N, E>) -> Vec<usize> {
    let mut finished = Vec::new();
    let mut seen = vec![false; graph.node_count()];
    for start in graph.node_indices() {
        let mut pending = vec![(start, false)];
        while let Some((vertex, done)) = pending.pop() {
            if done {
                finished.push(vertex);
            } else if !std::mem::replace(&mut seen[vertex.index()], true) {
                pending.push((vertex, true));
                pending.extend(graph.neighbors(vertex).map(|next| (next, false)));
            }
        }
    }
    let mut ranks: Vec<Option<usize>> = vec![None; graph.node_count()];
    for &vertex in finished.iter().rev() {
        let above = graph.neighbors_undirected(vertex).filter_map(|other| ranks[other.index()]);
        ranks[vertex.index()] = Some(above.max().map_or(0, |rank| rank + 1));
    }
    ranks.into_iter().flatten().collect()
}

/// Each sweep takes the layers downwards or upwards, and with them the side of each that is already done.
fn sweeps(layers: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..layers).map(|layer| (layer, 0)).chain((0..layers).rev().map(|layer| (layer, 1)))
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = values.len();
    (count > 0).then(|| values.sum::<f64>() / count as f64)
}

/// The slots of each layer from left to right: the order with the fewest crossings that sorting by barycentres meets.
fn order(slots: &[Slot]) -> Vec<Vec<usize>> {
    let mut layers = vec![Vec::new(); slots.iter().map(|slot| slot.layer + 1).max().unwrap_or(0)];
    let mut places = Vec::new();
    for (index, slot) in slots.iter().enumerate() {
        places.push(layers[slot.layer].len());
        layers[slot.layer].push(index);
    }
    let mut best = (usize::MAX, Vec::new());
    for _ in 0..SWEEPS {
        for (layer, side) in sweeps(layers.len()) {
            let key = |&slot: &usize| {
                let centre = mean(slots[slot].neighbours[side].iter().map(|&other| places[other] as f64));
                (centre.unwrap_or(places[slot] as f64) * 64.0) as u64
            };
            layers[layer].sort_by_cached_key(key);
            layers[layer].iter().enumerate().for_each(|(place, &slot)| places[slot] = place);
        }
        let count = layers.iter().map(|layer| crossings(slots, layer, &places)).sum();
        if count < best.0 {
            best = (count, layers.clone());
        }
    }
    best.1
}

/// Those between a layer and the next.
fn crossings(slots: &[Slot], layer: &[usize], places: &[usize]) -> usize {
    let (mut ends, mut count) = (Vec::new(), 0);
    for &slot in layer {
        let below = || slots[slot].neighbours[1].iter().map(|&other| places[other]);
        count += below().map(|place| ends.len() - ends.partition_point(|&end| end <= place)).sum::<usize>();
        below().for_each(|place| ends.insert(ends.partition_point(|&end| end <= place), place));
    }
    count
}

/// Joins slots into columns that do not cross, so that edges are straight: first along long edges, then from each
/// vertex to its middle neighbour. Gives each slot's column, named by its highest slot.
fn columns(slots: &[Slot], layers: &[Vec<usize>]) -> Vec<usize> {
    let mut places = vec![0; slots.len()];
    layers.iter().flat_map(|layer| layer.iter().enumerate()).for_each(|(place, &slot)| places[slot] = place);
    // How far each of a slot's neighbours is from the middle one.
    let mut off_centre = FxHashMap::default();
    for (index, mut side) in
        slots.iter().enumerate().flat_map(|(index, slot)| slot.neighbours.clone().map(|side| (index, side)))
    {
        side.sort_by_key(|&other| places[other]);
        off_centre.extend(
            side.iter().enumerate().map(|(rank, &other)| ((index, other), (2 * rank + 1).abs_diff(side.len()))),
        );
    }
    let mut columns: Vec<_> = (0..slots.len()).collect();
    for layer in layers {
        let mut links: Vec<_> =
            layer.iter().flat_map(|&low| slots[low].neighbours[0].iter().map(move |&high| (high, low))).collect();
        links.sort_by_key(|&(high, low)| {
            (slots[high].anchor + slots[low].anchor > 0, off_centre[&(high, low)] + off_centre[&(low, high)])
        });
        let mut joined = BTreeMap::new();
        for (high, low) in links {
            let clear_of_left = joined.range(..=places[high]).next_back().is_none_or(|(_, &left)| left < places[low]);
            let clear_of_right = joined.range(places[high]..).next().is_none_or(|(_, &right)| right > places[low]);
            if clear_of_left && clear_of_right {
                joined.insert(places[high], places[low]);
                columns[low] = columns[high];
            }
        }
    }
    columns
}

/// Sets each `x`, and gives the rightmost. A column starts midway in its room, and moves towards its neighbours.
fn spread(slots: &mut [Slot], layers: &[Vec<usize>]) -> i32 {
    let columns = columns(slots, layers);
    // An edge keeps a column at least so far left of another.
    let mut apart: DiGraph<Vec<usize>, i32> = DiGraph::new();
    for _ in 0..slots.len() {
        apart.add_node(Vec::new());
    }
    for (slot, &column) in slots.iter().zip(&columns) {
        let neighbours = slot.neighbours.iter().flatten().map(|&other| columns[other]);
        apart[NodeIndex::new(column)].extend(neighbours.filter(|&other| other != column));
    }
    for pair in layers.iter().flat_map(|layer| layer.windows(2)) {
        let distance = slots[pair[0]].size.x - slots[pair[0]].anchor + ACROSS + slots[pair[1]].anchor;
        apart.add_edge(NodeIndex::new(columns[pair[0]]), NodeIndex::new(columns[pair[1]]), distance);
    }
    let mut in_order = toposort(&apart, None).expect("columns do not cross");
    in_order.retain(|column| columns[column.index()] == column.index());
    let least = |xs: &[i32], column| {
        apart.edges_directed(column, Incoming).map(|edge| xs[edge.source().index()] + edge.weight()).max()
    };
    let most = |xs: &[i32], column| apart.edges(column).map(|edge| xs[edge.target().index()] - edge.weight()).min();

    let (mut left, mut right) = (vec![0; slots.len()], vec![0; slots.len()]);
    in_order.iter().for_each(|&column| left[column.index()] = least(&left, column).unwrap_or(0));
    in_order.iter().rev().for_each(|&column| right[column.index()] = most(&right, column).unwrap_or(0));
    let mut xs: Vec<_> = left.iter().zip(right).map(|(left, right)| (left + right).div_euclid(2)).collect();
    for _ in 0..SWEEPS {
        for &column in in_order.iter().chain(in_order.iter().rev()) {
            if let Some(wanted) = mean(apart[column].iter().map(|&other| f64::from(xs[other]))) {
                let x = (wanted as i32).max(least(&xs, column).unwrap_or(i32::MIN));
                xs[column.index()] = x.min(most(&xs, column).unwrap_or(i32::MAX));
            }
        }
    }
    slots.iter_mut().zip(columns).for_each(|(slot, column)| slot.at.x = xs[column] - slot.anchor);
    let shift = MARGIN - slots.iter().map(|slot| slot.at.x).min().unwrap_or(0);
    slots.iter_mut().for_each(|slot| slot.at.x += shift);
    slots.iter().map(|slot| slot.at.x + slot.size.x).max().unwrap_or(0)
}

/// Sets each `y`, and gives the lowest. Edges that go far sideways get more room to do it in.
fn stack(slots: &mut [Slot], layers: &[Vec<usize>]) -> i32 {
    let mut bottom = MARGIN - DOWN;
    for layer in layers {
        let sideways = |&index: &usize| {
            let slot = &slots[index];
            slot.neighbours[0].iter().map(|&above| (slots[above].anchor_x() - slot.anchor_x()).abs()).max()
        };
        let top = bottom + (layer.iter().filter_map(sideways).max().unwrap_or(0) / 3).clamp(DOWN, 4 * DOWN);
        let height = layer.iter().map(|&slot| slots[slot].size.y).max().unwrap_or(0);
        bottom = top + height;
        for &slot in layer {
            slots[slot].at.y = top + (height - slots[slot].size.y) / 2;
            slots[slot].band = [top, bottom];
        }
    }
    bottom
}
