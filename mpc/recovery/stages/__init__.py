"""The stages of a recovery's search, in their order. Each is a function of the `Recovery`, in a module of its own."""

from mpc.driver import Stage
from mpc.recovery.stages import hedge, lengths, moves, plain

PLAIN = Stage(plain.try_the_plain, share=0.75)
LENGTHEN = Stage(lengths.lengthen)
STAGES = (
    PLAIN,
    LENGTHEN,
    Stage(moves.improve, share=0.7),
    Stage(hedge.hedge),
    Stage(lengths.fit),
)
