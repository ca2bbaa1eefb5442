//! The commands that build for a board and talk to one.

mod catalogue;

pub(crate) use catalogue::select;
pub(crate) use goi_boards::fpga::Board;
pub(crate) use goi_boards::tool::stop_all as stop_tools;
