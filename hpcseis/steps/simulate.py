"""`simulate`: viscoelastic shot records."""

from __future__ import annotations

from hpcseis.errors import InputError
from hpcseis.io.files import replacing
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.picks import read_pairs
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.io.wavefields import read_snapshots
from hpcseis.io.wavelet import read_wavelet
from hpcseis.methods.waveform.simulate import simulate_shots
from hpcseis.options.simulate import COMMAND, SimulateOptions
from hpcseis.report import wavefields
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def simulate(
    run: Run,
    options: SimulateOptions,
    model: ModelSource,
    table: TableSource,
    wavelet: TableSource | None,
    topography: TableSource | None,
) -> None:
    if (wavelet is None) == (options.frequency is None):
        raise InputError("simulate needs either --frequency, for a Ricker wavelet, or --wavelet.")
    signal = None if wavelet is None else read_wavelet(wavelet)
    ground = load_model(model, needs=("vs",) if options.source == "y" else ("vp", "vs"))
    pairs = read_pairs(table, elevation=options.elevation)
    surveyed = None if topography is None else read_topography(topography)
    survey = simulate_shots(run, options, ground, pairs, signal, surveyed)
    run.keep_survey(survey)
    run.keep_figure("gathers", lambda: wavefields.components_figure(survey))
    if options.animation and (output := run.output):

        def animate() -> None:
            snapshots = read_snapshots(output / "wavefields.h5", len(survey) // 2)
            with replacing(output / "wavefield.gif") as partial:
                wavefields.save_animation(partial, *snapshots)

        run.world.on_root(animate)
