"""Converters with any number of switches, as netlists."""


def cascaded(cells: int) -> str:
    """A cascaded H-bridge with phase-shifted carriers. Its load takes about 12 A at any size."""
    lines = [
        f"Cascaded H-bridge of {cells} cells",
        "Vref ref 0 SIN(0 0.9 50)",
        "Vneg neg 0 SIN(0 -0.9 50)",
    ]
    for k in range(cells):
        below = f"o{k - 1}" if k else "0"
        lines += [
            f"Vc{k} c{k} 0 PULSE(-1 1 {250 * k / cells:.4f}u 249.99u 249.99u 20n 500u)",
            f"V{k} s{k} m{k} 100",
            f"Rs{k} s{k} p{k} 0.5",
            f"C{k} p{k} m{k} 2m IC=100",
            f"Sa{k} p{k} o{k} ref c{k} cmp",
            f"Sb{k} o{k} m{k} c{k} ref cmp",
            f"Sc{k} p{k} {below} neg c{k} cmp",
            f"Sd{k} {below} m{k} c{k} neg cmp",
        ]
    lines += [
        f"L1 o{cells - 1} y 5m",
        f"R1 y 0 {5 * cells}",
        ".model cmp SW(Vt=0 Ron=10m Roff=1meg)",
        ".options method=gear",
        ".tran 1u 40m 0 1u uic",
        ".meas tran irms rms i(L1) from=20m to=40m",
    ]
    return "\n".join([*lines, ".end\n"])


def interleaved(phases: int, duration: float = 10e-3) -> str:
    """An interleaved boost from 48 V to about 101 V, with 200 W a phase. `duration` is in s."""
    lines = [f"{phases}-phase interleaved boost", "V1 in 0 48"]
    for k in range(phases):
        lines += [
            f"Vg{k} g{k} 0 PULSE(0 1 {10 * k / phases:.5f}u 10n 10n 5.3u 10u)",
            f"L{k} in x{k} 100u",
            f"Rl{k} x{k} a{k} 20m",
            f"S{k} a{k} 0 g{k} 0 sw",
            f"D{k} a{k} out dd",
        ]
    lines += [
        f"C1 out 0 {20 * phases}u IC=100",
        f"R1 out 0 {50 / phases}",
        ".model sw SW(Vt=0.5 Ron=10m Roff=1meg)",
        ".model dd D(Ron=10m Roff=1meg Vfwd=0.7)",
        ".options method=gear",
        f".tran 50n {duration:g} 0 50n uic",
        f".meas tran vout avg v(out) from={0.9 * duration:g} to={duration:g}",
    ]
    return "\n".join([*lines, ".end\n"])
