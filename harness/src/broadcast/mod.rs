//! One sender and many clients: on a simulated channel, and through a NATS broker.

#[cfg(feature = "nats")]
pub(crate) mod broker;
pub(crate) mod channel;
