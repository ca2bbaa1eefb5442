//! Engines, the links between them and the module's ports around them.

use crate::netlist::{Netlist, Signal};
use cranelift_entity::{EntityRef, PrimaryMap};
use goi_lang::{ExternId, Fault, Interface, Signature, Span};
use goi_machines::net::ComponentId;
use goi_machines::sic::{Link, Network};
use goi_machines::{Arch, Hardware, Tokens};

/// A module with the ports of `docs/hardware.md`, and what the simulator may watch in it.
#[derive(Clone, Debug)]
pub struct Design {
    pub interface: Interface,
    pub netlist: Netlist,
    pub nodes: Vec<NodeProbes>,
    pub links: Vec<LinkProbes>,
}

/// A state of a circuit, or an address in a core's code.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub name: String,
    pub span: Option<Span>,
    pub component: Option<ComponentId>,
}

/// When a function was entered: in each cycle where a flag is set, or where the engine is at a place.
#[derive(Clone, Copy, Debug)]
pub struct CallProbe {
    pub flag: Signal,
    pub place: Option<usize>,
    pub span: Span,
}

/// Logic that only a probe needs is left out of the Verilog.
#[derive(Clone, Debug)]
pub struct NodeProbes {
    pub name: String,
    pub busy: Signal,
    /// An index into `places`, while `busy`.
    pub place: Signal,
    pub places: Vec<Place>,
    pub calls: Vec<CallProbe>,
    pub stores: Vec<StoreProbe>,
    /// Registers for waveforms, under their source names.
    pub watched: Vec<(String, Signal)>,
    /// Registers whose new value matters only in a cycle where one of these flags is set.
    pub writers: Vec<(Signal, Vec<Signal>)>,
}

/// A stack or a heap.
#[derive(Clone, Debug)]
pub struct StoreProbe {
    pub name: String,
    /// What a run reports when it is full.
    pub fault: Fault,
    /// Words in use, which is zero again when a run has given a value.
    pub used: Signal,
    pub capacity: u32,
}

#[derive(Clone, Debug)]
pub struct LinkProbes {
    /// Indices into `Design::nodes`.
    pub from: usize,
    pub to: usize,
    pub channel: Channel,
}

/// A beat moves at an edge where `valid` and `ready` are both set.
#[derive(Clone, Debug)]
pub struct Channel {
    pub valid: Signal,
    pub ready: Signal,
    /// Set on the final beat of a message.
    pub last: Signal,
    pub data: Vec<Signal>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct DesignError(pub String);

/// One engine's view of a foreign function. The engine's side is in `ExternUse`.
pub(crate) struct ExternPort {
    pub request_ready: Signal,
    pub response_valid: Signal,
    pub response: Signal,
}

/// `args` hold while `requesting`. `awaiting` follows from the next cycle, until the response.
pub(crate) struct ExternUse {
    pub function: ExternId,
    pub requesting: Signal,
    pub args: Vec<Signal>,
    pub awaiting: Signal,
}

/// What the system gives an engine.
pub(crate) struct Socket<'a> {
    /// An index into `Network::machines`. The root is 0.
    pub machine: usize,
    /// This engine's part of the device, and the user's sizes.
    pub hardware: Hardware,
    /// Set in reset and at the edge where an outcome is taken. In the next cycle the engine must be passive, with no
    /// fault and with empty stores.
    pub clear: Signal,
    /// Set while no run is under way.
    pub idle: Signal,
    /// Set in the last idle cycle, the only one in which `args` are valid. Only the root obeys it.
    pub start: Signal,
    pub args: &'a [Signal],
    /// The engine drives `ready`.
    pub inbox: Vec<(&'a Link, &'a Channel)>,
    /// The engine drives `valid`, `last` and `data`.
    pub outbox: Vec<(&'a Link, &'a Channel)>,
    pub externs: &'a PrimaryMap<ExternId, ExternPort>,
}

impl Socket<'_> {
    /// Offers a beat on the outgoing link with the number `link`, and gives whether that link is ready.
    pub fn send(&self, n: &mut Netlist, link: Signal, (valid, last): (Signal, Signal), data: &[Signal]) -> Signal {
        let mut ready = Vec::new();
        for (&(_, channel), number) in self.outbox.iter().zip(0..) {
            let chosen = if self.outbox.len() == 1 { n.flag(true) } else { n.is(link, number) };
            let offered = n.and(valid, chosen);
            n.drive(channel.valid, offered);
            n.drive(channel.last, last);
            for (&field, &value) in channel.data.iter().zip(data) {
                let value = n.resize(value, n.width(field));
                n.drive(field, value);
            }
            ready.push(n.and(chosen, channel.ready));
        }
        n.any(&ready)
    }

    /// All the incoming links as one, with fields of these widths. At most one has a beat. The caller drives `ready`.
    pub fn receive(&self, n: &mut Netlist, widths: &[u32]) -> Channel {
        let ready = n.wire(1);
        self.inbox.iter().for_each(|(_, channel)| n.drive(channel.ready, ready));
        let mut merged = |width: u32, part: &dyn Fn(&Channel) -> Signal| {
            n.one_of(&self.inbox.iter().map(|(_, channel)| (channel.valid, part(channel))).collect::<Vec<_>>(), width)
        };
        let data = widths.iter().enumerate().map(|(field, &width)| merged(width, &|channel| channel.data[field]));
        let data = data.collect();
        Channel { valid: merged(1, &|channel| channel.valid), ready, last: merged(1, &|channel| channel.last), data }
    }
}

/// What an engine gives the system.
pub(crate) struct Engine {
    /// For the root: a flag and the result, which hold until `clear`.
    pub answer: Option<(Signal, Signal)>,
    /// Three bits of `Fault::status`, which hold until `clear`. From the cycle in which they are set, the engine
    /// offers no message and no request.
    pub fault: Signal,
    pub externs: Vec<ExternUse>,
    pub probes: NodeProbes,
}

/// A way to build all the engines of one design.
pub(crate) trait Architecture {
    /// The widths of the fields of one beat.
    fn beat(&self, link: &Link) -> Vec<u32>;

    fn engine(&self, netlist: &mut Netlist, socket: &Socket<'_>) -> Result<Engine, DesignError>;
}

/// The names of a foreign function's ports.
pub struct ExternNames {
    pub request_valid: String,
    pub request_ready: String,
    pub args: Vec<String>,
    pub response_valid: String,
    pub response_ready: String,
    pub response: String,
}

impl ExternNames {
    pub fn of(interface: &Interface, function: ExternId) -> Self {
        let spelled = |signature: &Signature| signature.name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let signature = &interface.externs[function];
        let mut name = spelled(signature);
        if interface.externs.values().take(function.index()).any(|earlier| spelled(earlier) == name) {
            // No spelled name holds a `$`, so this one is new.
            name = format!("{name}${}", function.index());
        }
        Self {
            request_valid: format!("{name}_req_valid"),
            request_ready: format!("{name}_req_ready"),
            args: (0..signature.parameters.len()).map(|index| format!("{name}_req_arg{index}")).collect(),
            response_valid: format!("{name}_resp_valid"),
            response_ready: format!("{name}_resp_ready"),
            response: format!("{name}_resp_result"),
        }
    }
}

pub fn design(network: &Network, hardware: &Hardware) -> Result<Design, DesignError> {
    match (hardware.arch, network.tokens) {
        (Arch::Circuit, Tokens::Frame) => crate::circuit::design(network, hardware),
        (Arch::Circuit, Tokens::Tree) => crate::tree::design(network, hardware),
        (Arch::Cores, _) => crate::cores::design(network, hardware),
    }
}

/// Joins one engine for each machine into a module.
pub(crate) fn assemble(
    network: &Network,
    hardware: &Hardware,
    architecture: &dyn Architecture,
) -> Result<Design, DesignError> {
    let interface = &network.interface;
    let mut n = Netlist::default();
    let rst = n.input("rst", 1);
    let in_valid = n.input("in_valid", 1);
    let args: Vec<Signal> = (interface.main.parameters.iter().enumerate())
        .map(|(index, (_, ground))| n.input(&format!("in_arg{index}"), ground.bits(interface.width)))
        .collect();
    let out_ready = n.input("out_ready", 1);
    let externs = interface.externs.keys().map(|function| extern_inputs(&mut n, interface, function)).collect();

    let (running, out_valid) = (n.register("running", 1), n.wire(1));
    let idle = n.not(running);
    let in_ready = n.and_not(idle, rst);
    let start = n.and(in_ready, in_valid);
    let taken = n.and(out_valid, out_ready);
    let clear = n.or(rst, taken);
    let (no, yes) = (n.flag(false), n.flag(true));
    n.update(running, &[(clear, no), (in_valid, yes)]);

    let links = network.links();
    let channels: Vec<Channel> = (links.iter())
        .map(|link| {
            let data = architecture.beat(link).into_iter().map(|width| n.wire(width)).collect();
            Channel { valid: n.wire(1), ready: n.wire(1), last: n.wire(1), data }
        })
        .collect();
    let hardware = Hardware { device: hardware.device.share(network.machines.len()), ..*hardware };
    let mut engines = Vec::new();
    for machine in 0..network.machines.len() {
        let inbox = links.iter().zip(&channels).filter(|(link, _)| link.to == machine).collect();
        let outbox = links.iter().zip(&channels).filter(|(link, _)| link.from == machine).collect();
        let socket = Socket { machine, hardware, clear, idle, start, args: &args, inbox, outbox, externs: &externs };
        engines.push(architecture.engine(&mut n, &socket)?);
    }

    // Only the engine that holds the token can fault, so at most one status is not zero.
    let status = engines.iter().map(|engine| engine.fault).reduce(|a, b| n.or(a, b)).expect("there is a root");
    let faulted = n.nonzero(status);
    let (done, result) = engines[0].answer.expect("the root gives the answer");
    let finished = n.or(done, faulted);
    n.drive(out_valid, finished);
    let result = n.resize(result, interface.main.result.bits(interface.width));
    let sound = n.not(faulted);
    let result = n.gate(sound, result);
    n.output("in_ready", in_ready);
    n.output("out_valid", finished);
    n.output("out_result", result);
    n.output("out_status", status);
    for function in interface.externs.keys() {
        extern_outputs(&mut n, interface, function, &engines);
    }

    let links = links.iter().zip(channels).map(|(link, channel)| LinkProbes { from: link.from, to: link.to, channel });
    let nodes = engines.into_iter().map(|engine| engine.probes).collect();
    Ok(Design { interface: interface.clone(), netlist: n, nodes, links: links.collect() })
}

fn extern_inputs(n: &mut Netlist, interface: &Interface, function: ExternId) -> ExternPort {
    let names = ExternNames::of(interface, function);
    ExternPort {
        request_ready: n.input(&names.request_ready, 1),
        response_valid: n.input(&names.response_valid, 1),
        response: n.input(&names.response, interface.externs[function].result.bits(interface.width)),
    }
}

fn extern_outputs(n: &mut Netlist, interface: &Interface, function: ExternId, engines: &[Engine]) {
    let names = ExternNames::of(interface, function);
    let uses: Vec<&ExternUse> =
        engines.iter().flat_map(|engine| &engine.externs).filter(|u| u.function == function).collect();
    let requesting = n.any(&uses.iter().map(|u| u.requesting).collect::<Vec<_>>());
    n.output(&names.request_valid, requesting);
    for (index, (name, (_, ground))) in names.args.iter().zip(&interface.externs[function].parameters).enumerate() {
        let cases: Vec<(Signal, Signal)> = uses.iter().map(|u| (u.requesting, u.args[index])).collect();
        let arg = n.one_of(&cases, ground.bits(interface.width));
        n.output(name, arg);
    }
    let awaiting = n.any(&uses.iter().map(|u| u.awaiting).collect::<Vec<_>>());
    n.output(&names.response_ready, awaiting);
}
