"""Physics and numerics: arrays in, arrays out. Private to tprad; the public API is `tprad`.

The folders, of which each imports only those listed before it:

    numerics     how kernels are compiled, and interpolation in space and time
    physics      the formulas, one module for each topic
    loops        the physics, compiled over the cells of a tile

Unless a docstring says otherwise, these names have these meanings and units in every function:

    lat, lon     latitude and longitude [degrees north, degrees east]
    height       the ground's height above sea level [m]
    dx, dy       the east-west and north-south size of a cell [m]
    slope        the ground's angle from the horizontal [degrees]
    aspect       the downhill direction [degrees clockwise from north]
    sky_view     the cosine-weighted share of a surface's view that is sky [0-1]

    minutes      UTC minutes since 1970
    mu           the cosine of the solar zenith angle; negative at night
    normal_flux  the sun's flux above the atmosphere, on a plane that faces it [W m-2]

    temperature  the air's temperature [K]
    pressure     the air's pressure [hPa]
    lapse_rate   the cooling of the air with height [K m-1]
    vapour       water vapour pressure [hPa]
    water        precipitable water [cm]
    ozone        the ozone column [cm, which is Dobson units / 1000]
    turbidity    Angstrom's beta, the aerosol's optical depth at 1 um
    albedo       the share of shortwave that the ground reflects [0-1]

    dsr, dlr     downward shortwave and longwave radiation; like every flux, in W m-2
    flat         a flux on open, level ground: no slope, and no terrain in view
    beam         the direct light of the sun; the rest of the shortwave is diffuse
    total        beam and diffuse light together, also called the global flux

NaN means that a value is missing.
"""
