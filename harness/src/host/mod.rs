//! The machine that the process runs on.

pub(crate) mod os;
pub(crate) mod probe;

use std::num::NonZero;
use std::sync::LazyLock;

use crate::result::Machine;

/// The cores that the process may keep busy, under its affinity mask and CPU quota.
pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));
    *CORES
}

pub(crate) fn machine() -> Machine {
    static MACHINE: LazyLock<Machine> = LazyLock::new(|| Machine {
        cpu: os::cpu_model(),
        cores: cores(),
        cpu_quota: os::cpu_quota(),
        os: std::env::consts::OS.to_owned(),
        kernel: os::kernel(),
        arch: std::env::consts::ARCH.to_owned(),
    });
    MACHINE.clone()
}
