//! Reception of the DPCH, PRACH and PCPCH.
