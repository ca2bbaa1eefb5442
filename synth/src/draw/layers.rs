//! Lays a directed graph out in layers, after Sugiyama: break its cycles, rank its vertices, give each edge a slot in
//! every layer that it passes, order the layers to lessen crossings, and pull each slot towards its neighbours.
//!
//! Vertices are in the even layers, so every edge has a slot in an odd one for its label.

use super::svg::{MARGIN, Point};
use petgraph::graph::DiGraph;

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
    /// How far from its left side edges meet it.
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

/// Sets each `x`, and gives the rightmost.
fn spread(slots: &mut [Slot], layers: &[Vec<usize>]) -> i32 {
    for round in 0..2 * SWEEPS {
        for (layer, side) in sweeps(layers.len()) {
            let wanted = |&index: &usize| {
                let slot = &slots[index];
                let both = slot.neighbours.concat();
                let pulling = if round < SWEEPS { &slot.neighbours[side] } else { &both };
                let centre = mean(pulling.iter().map(|&other| f64::from(slots[other].anchor_x())));
                centre.map_or(slot.at.x, |x| x.round() as i32 - slot.anchor)
            };
            let wanted: Vec<_> = layers[layer].iter().map(wanted).collect();
            settle(slots, &layers[layer], &wanted);
        }
    }
    let shift = MARGIN - slots.iter().map(|slot| slot.at.x).min().unwrap_or(0);
    slots.iter_mut().for_each(|slot| slot.at.x += shift);
    slots.iter().map(|slot| slot.at.x + slot.size.x).max().unwrap_or(0)
}

/// Puts a layer's slots as near to where they are wanted as they can be in order and apart: slots that would overlap
/// move as one, to the mean of their wishes.
fn settle(slots: &mut [Slot], layer: &[usize], wanted: &[i32]) {
    let mut offset = 0;
    // The sum of the wishes of each run of touching slots, and its length.
    let mut runs: Vec<(i64, i64)> = Vec::new();
    for (&slot, &x) in layer.iter().zip(wanted) {
        slots[slot].at.x = offset;
        let mut run = (i64::from(x - offset), 1);
        while let Some(left) = runs.pop_if(|left| left.0 * run.1 > run.0 * left.1) {
            run = (run.0 + left.0, run.1 + left.1);
        }
        runs.push(run);
        offset += slots[slot].size.x + ACROSS;
    }
    let shifts = runs.into_iter().flat_map(|(sum, length)| (0..length).map(move |_| sum.div_euclid(length) as i32));
    layer.iter().zip(shifts).for_each(|(&slot, shift)| slots[slot].at.x += shift);
}

/// Sets each `y`, and gives the lowest. Edges that go far sideways get more room to do it in.
fn stack(slots: &mut [Slot], layers: &[Vec<usize>]) -> i32 {
    let mut bottom = MARGIN - DOWN;
    for layer in layers {
        let sideways = |&index: &usize| {
            let slot = &slots[index];
            slot.neighbours[0].iter().map(|&above| (slots[above].anchor_x() - slot.anchor_x()).abs()).max()
        };
        let top = bottom + (layer.iter().filter_map(sideways).max().unwrap_or(0) / 5).clamp(DOWN, 4 * DOWN);
        let height = layer.iter().map(|&slot| slots[slot].size.y).max().unwrap_or(0);
        bottom = top + height;
        for &slot in layer {
            slots[slot].at.y = top + (height - slots[slot].size.y) / 2;
            slots[slot].band = [top, bottom];
        }
    }
    bottom
}
