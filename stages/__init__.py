"""The physics: arrays in, arrays out. SI units, time dependence exp(+iwt), z down."""
