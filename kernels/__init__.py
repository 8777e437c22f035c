"""Physics and numerics: arrays in, arrays out. Private to tprad; the public API is `flows.api`.

Glossary, used by every function here:

    mu           cosine of the solar zenith angle
    temperature  K
    pressure     hPa
    vapour       water vapour pressure, hPa
    water        precipitable water, cm
    ozone        column, cm (Dobson units / 1000)
    turbidity    Angstrom's beta
    height       m above sea level
    fluxes       W m-2
"""
