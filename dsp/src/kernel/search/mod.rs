//! Correlations of the cell search.
