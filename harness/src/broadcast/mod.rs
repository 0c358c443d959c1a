//! Broadcast to many clients: a simulated channel, and a broker.
