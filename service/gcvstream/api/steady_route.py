"""What a definition's filters converge to."""

import numpy as np
from fastapi import APIRouter, Request, Response

from gcvstream.api.inputs import documented_inputs, query_of, streams_of
from gcvstream.api.jobs import answer_as_job
from gcvstream.api.problems import documented_problems
from gcvstream.api.replies import TableQuery, documented_table, table_reply
from gcvstream.api.schemas import SteadyColumns
from gcvstream.api.stream_routes import DEFINITION_BODY, definition_in
from gcvstream.estimation.steady import steady_state
from gcvstream.streams.compute import claim_table, compute
from gcvstream.streams.costs import steady_state_seconds

router = APIRouter(tags=["series"], responses=documented_problems(400, 413, 422, 503))


@router.post(
    "/v1/steady-state",
    **documented_table(SteadyColumns),
    openapi_extra=documented_inputs(TableQuery, named=False, requestBody=DEFINITION_BODY),
)
async def get_steady_state(request: Request) -> Response:
    """For each γ, the limits of P and Σ, the gains K and G, and the smoothing ratio. Nothing is stored."""
    query, definition, limits = query_of(request, TableQuery), await definition_in(request), streams_of(request).limits
    limits.check_definition(definition)
    size = definition.size()
    seconds = steady_state_seconds(size)
    limits.check_seconds(seconds, f"solving for {size.filters:,} filters", "ask for fewer values of γ")

    def reply() -> Response:
        steady = steady_state(definition)
        params = {} if steady.params is None else {"params": np.array(steady.params)}
        return table_reply({**params, **steady.columns()}, query.format, {})

    async def read() -> Response:
        # Two matrices and two vectors for each filter, and its γ, ratio and parameters.
        claim_table(seconds, size.filters * (2 * size.states * (size.states + 1) + 3))
        return await compute(seconds, reply)

    return await answer_as_job(request, read)
