"""Options for XLA that the NumPyro peers share."""

# XLA then compiles a time loop as one kernel, which is 5 to 13 times as fast on these models.
ONE_KERNEL = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
