from varsel._core.problem import CoreProblem
from varsel._core.support import Halt

def with_residual_terms(problem: CoreProblem, halt: Halt) -> CoreProblem: ...
