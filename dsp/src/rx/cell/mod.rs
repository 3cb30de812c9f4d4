//! Cell search (TS 25.214 annex C) and reception of the BCH.
