"""Drawing each panel on matplotlib's axes. East is on the right on the ground, and on the left on the sky."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._simulation import CAS_A, CYG_A
from ..sky import Earth, enu_axes, geodetic, j2000_days
from ..sky._time import SECOND
from ._axes import DEGREES, METRES, SECONDS, WAVELENGTHS, FrequencyAxis, clock, literal, unit_for
from ._imaging import Imager
from ._sums import Amplitudes, Coverage, mean
from ._survey import Survey

_FLAT_EARTH = 2e5  # metres: larger arrays are drawn in longitude and latitude
_MOST_NAMES = 40


def _nothing(axes: Any, title: str, text: str) -> None:
    axes.set(title=title, xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)


def layout(axes: Any, survey: Survey) -> None:
    positions, table = survey.positions[survey.on_ground], survey.geometry
    if not len(positions):
        return _nothing(axes, "Antennas", "none is on the ground")
    offsets = (positions - positions.mean(axis=0)) @ enu_axes(*survey.site).T
    if abs(offsets).max() > _FLAT_EARTH:
        y, x = np.array([geodetic(position)[:2] for position in positions]).T
        x = (x - survey.site[1] + 180) % 360 - 180 + survey.site[1]
        axes.set(xlabel="East longitude (deg)", ylabel="Latitude (deg)")
        aspect = 1 / max(0.2, math.cos(math.radians(y.mean())))
    else:
        scale, unit = unit_for(abs(offsets).max(), METRES)
        x, y, aspect = offsets[:, 0] / scale, offsets[:, 1] / scale, 1
        axes.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    used = np.isin(table.nosta[survey.on_ground], survey.antennas)
    axes.scatter(x, y, s=24 if len(x) <= _MOST_NAMES else 8, edgecolors="C0", facecolors=np.where(used, "C0", "white"))
    if len(x) <= _MOST_NAMES:
        for name, *place in zip(table.anname[survey.on_ground].tolist(), x, y, strict=True):
            axes.annotate(literal(name), place, (0, 4), textcoords="offset points", ha="center", fontsize=7)
    axes.set_title("Antennas" if used.all() else "Antennas (open: no data)")
    axes.margins(0.15)
    axes.set_aspect(aspect, adjustable="datalim")
    if aspect != 1:  # the axes may reach past the poles, but their labels do not
        axes.yaxis.set_major_formatter(lambda latitude, _: f"{latitude:g}" * int(abs(latitude) <= 90))
    return None


def coverage(axes: Any, survey: Survey, sums: Coverage) -> None:
    points, (scale, unit) = sums.points(), unit_for(sums.limit, WAVELENGTHS)
    if not points.size:
        return _nothing(axes, "uv coverage", "no good cross-correlations")
    axes.plot(
        *points / scale,
        ".",
        markersize=np.interp(points.size, [2000, 20_000], [5, 2]),
        markeredgewidth=0,
        rasterized=True,
    )
    edge = 1.05 * sums.limit / scale
    axes.set(xlim=(edge, -edge), ylim=(-edge, edge), xlabel=f"u ({unit})", ylabel=f"v ({unit})", aspect="equal")
    axes.set_title(f"uv coverage of {literal(survey.name)}")
    return None


def spectra(axes: Any, survey: Survey, sums: Amplitudes, unit: str) -> None:
    axis, values = FrequencyAxis(survey.frequencies, survey.channel_widths), sums.spectra()
    values[values <= 0] = np.nan
    if np.isnan(values).all():
        return _nothing(axes, "Spectra", "no good data above zero")
    order, parted = np.argsort(axis.x, axis=1), [(0, 0), (0, 1)]  # a NaN lifts the pen between bands
    x = np.pad(np.take_along_axis(axis.x, order, 1), parted, constant_values=np.nan).ravel()
    for kind, style, of_kind in zip(("cross", "auto"), ("-", "--"), values, strict=True):
        for index, label in enumerate(survey.view.stokes):
            y = np.pad(np.take_along_axis(of_kind[..., index], order, 1), parted, constant_values=np.nan).ravel()
            if not np.isnan(y).all():
                marker = (".", "x")[kind == "auto"] if axis.x.shape[1] < 4 else ""
                axes.plot(x, y, style, marker=marker, color=f"C{index}", linewidth=1, label=f"{label} {kind}")
    axes.set(title="Spectra, mean of all baselines and times", ylabel=f"Amplitude ({unit})")
    if np.nanmax(values) > 30 * np.nanmin(values):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.2 * np.nanmax(values))
    axes.legend(fontsize=7, ncols=2, loc="best" if axis.x.size < 10_000 else "center right")
    axis.label(axes)
    return None


def waterfall(axes: Any, survey: Survey, sums: Amplitudes, unit: str) -> None:
    axis, (auto, times, values) = FrequencyAxis(survey.frequencies, survey.channel_widths), sums.waterfall()
    if np.isnan(values).all():
        return _nothing(axes, "Waterfall", "no good data")
    scale, time_unit = unit_for((times[-1] - times[0]) / SECOND, SECONDS)
    low, high = np.nanpercentile(values, [0.5, 99.5])
    sizes = np.diff(sums.groups, append=axis.x.shape[1])
    for band, middles in enumerate(mean(np.add.reduceat(axis.x, sums.groups, axis=1), sizes[None])):
        order = np.argsort(middles)
        middles, ends = (
            middles[order],
            (axis.x[band].min(), axis.x[band].max()) + axis.widths[band] * np.array([-0.5, 0.5]),
        )
        edges = np.concatenate([ends[:1], (middles[1:] + middles[:-1]) / 2, ends[1:]])
        mesh = axes.pcolormesh(
            edges, times / SECOND / scale, values[:, band, order], vmin=low, vmax=high, rasterized=True
        )
    axes.figure.colorbar(mesh, ax=axes, label=f"Amplitude ({unit})")
    axes.set_title(f"Waterfall, mean of {_products(survey)} {'auto' if auto else 'cross-'}correlations")
    axes.set_ylabel(f"Time since {clock(survey.start)[11:]} UTC ({time_unit})")
    axis.label(axes)
    return None


def _products(survey: Survey) -> str:
    return " and ".join(survey.view.stokes[index] for index in survey.products)


def image(axes: Any, survey: Survey, imager: Imager, unit: str) -> None:
    pixels = imager.image()
    if pixels is None:
        cause = "every baseline is too long for this field" if imager.left_out else "no good cross-correlations"
        return _nothing(axes, "Dirty image", cause)
    scale, labels = 1.0, ("l (direction cosine)", "m (direction cosine)")
    if imager.half_width < 0.2:  # where a sine is its angle, to a pixel
        degrees, name = unit_for(math.degrees(imager.half_width), DEGREES)
        scale, labels = math.radians(degrees), (f"East offset ({name})", f"North offset ({name})")
    half_pixel = (imager.axis[1] - imager.axis[0]) / 2
    low, high = (imager.axis[0] - half_pixel) / scale, (imager.axis[-1] + half_pixel) / scale
    drawn = axes.imshow(pixels, origin="lower", extent=(low, high, low, high), cmap="inferno", interpolation="nearest")
    axes.set(xlim=(high, low), xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(nbins=6)
    axes.figure.colorbar(drawn, ax=axes, label=f"Brightness ({unit.replace('Jy', 'Jy/beam')})", shrink=0.8)
    lines = [f"Dirty image of {'the whole sky' if imager.all_sky else literal(survey.name)}, {_products(survey)}"]
    if survey.zenith:
        lines.append(" to ".join(dict.fromkeys(clock(ns)[11:] for ns in imager.times)) + " UTC")
    elif survey.place:
        lines.append(f"RA {survey.place[0]:.5f}°, Dec {survey.place[1]:+.5f}° (J2000)")
    if imager.left_out:
        lines.append(f"{imager.share_left_out:.1%} left out, on baselines too long for the pixels")
    axes.set_title("\n".join(lines))
    if imager.all_sky:
        _chart_sky(axes, survey, sum(imager.times) // 2)
    return None


def _chart_sky(axes: Any, survey: Survey, ns: int) -> None:
    """The compass, circles of elevation, and where the brightest sources ought to be."""
    around = np.linspace(0, math.tau, 181)
    axes.plot(np.sin(around), np.cos(around), color="black", linewidth=2)
    for elevation in (30, 60):
        radius = math.cos(math.radians(elevation))
        axes.plot(radius * np.sin(around), radius * np.cos(around), color="white", linewidth=0.4, alpha=0.5)
        axes.text(0, -radius, f"{elevation}°", color="white", fontsize=7, ha="center", va="bottom")
    for letter, east, north in (("N", 0, 1), ("E", 1, 0), ("S", 0, -1), ("W", -1, 0)):
        axes.text(1.06 * east, 1.06 * north, letter, ha="center", va="center")
    earth, days = Earth(), j2000_days(np.datetime64(ns, "ns"))
    for name, (ra, dec, *_) in (("Cas A", CAS_A), ("Cyg A", CYG_A), ("Sun", earth.sun(days))):
        east, north, up = enu_axes(*survey.site) @ earth.uvw_axes(days, ra, dec)[2]
        if up > 0:
            axes.plot(east, north, "o", markersize=16, markerfacecolor="none", markeredgecolor="cyan")
            box = {"facecolor": "black", "alpha": 0.6, "linewidth": 0, "pad": 1.5}
            axes.annotate(name, (east, north), (0, 13), textcoords="offset points", ha="center", color="cyan", bbox=box)
    axes.set(xlim=(1.13, -1.13), ylim=(-1.13, 1.13))
