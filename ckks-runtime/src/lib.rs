//! CKKS encrypted computation that detects hardware faults and recovers from them.
