"""What gets mistaken for each quantity, and the words and names by which a file gives it away."""

import re
from typing import NamedTuple


class LookAlike(NamedTuple):
    """Something that is not the quantity sought.

    meaning : what it is, in words that follow "it is"
    words : a regular expression for whole words in one description, which is in lower case with single spaces
    names : its usual variable names in lower case, separated by spaces
    unless : a regular expression for words that clear the same description
    """

    meaning: str
    words: str
    names: str = ""
    unless: str = ""

    def is_in(self, description: str) -> bool:
        """Say whether a description, in any spelling, is of this look-alike."""
        text = plain_words(description)
        if self.unless and re.search(rf"\b(?:{self.unless})\b", text):
            return False
        return bool(re.search(rf"\b(?:{self.words})\b", text))

    def is_named(self, name: str) -> bool:
        """Say whether a variable's name is one of its usual ones."""
        return name.lower() in self.names.split()


def plain_words(description: str) -> str:
    """Return 'surface net short wave' for 'Surface_net short-wave'."""
    return " ".join(re.findall(r"[a-z0-9]+", description.lower()))


_OF_ANYTHING = (
    LookAlike(
        "a statistic other than the mean",
        r"maximum|minimum|max|standard deviation|std ?dev|stdev|variance|spread|anomaly|anomalies|tendency|percentile",
        "tasmax tasmin tmax tmin mx2t mn2t mx2t6 mn2t6 mx2t24 mn2t24 t2mmax t2mmin t2max t2min sdor sdfor",
        unless="maximum random",  # a way to overlap layers of cloud
    ),
    LookAlike(
        "a measure of quality",
        r"(?:quality|status|qc|qa) flags?|qc$|standard error|uncertainty|number of (?:\w+ )?observations",
    ),
    LookAlike(
        "a value aloft",
        r"\d{2,4} ?(?:hpa|mb|mbar|millibars?)|pressure levels?|isobaric|tropopause",
        "t850 t700 t500 t250 q850 q500 q250 z850 z700 z500 h1000 h850 h500 h250 ta850 ta500 zg zg500",
    ),
)

_OF_FLUXES = (
    LookAlike(
        "a net flux",
        r"net|absorbed|[sl]wnet|rnet|netrad",
        "ssr str ssrc strc msnswrf msnlwrf avg_snswrf avg_snlwrf swgnt lwgnt swland lwland gsw rss rls rsns rlns rn "
        "nswrs nlwrs sns snl fsns flns fsa fira asob_s athb_s sob_s thb_s sobs_rad thbs_rad srads trads swn lwn",
    ),
    LookAlike(
        "an upward flux",
        r"up|upwards?|upwelling|outgoing|reflected|emitted",
        "rsus rlus swup lwup swupb lwupb uswrf ulwrf lwgem olr rsut rlut ssru stru swout lwout "
        "fsus flus fsr fire acswupb aclwupb aswdifu_s swu lwu",
        unless="down|downwards?|downwelling|incoming",
    ),
    LookAlike(
        "a flux under a clear sky",
        r"clear ?sky|clr|clrsky|cloud ?free|cloudless|pristine",
        "ssrdc strdc cdir rsdscs rldscs swgdnclr lwgabclr swdnbc lwdnbc swdownc msdwswrfcs msdwlwrfcs msdrswrfcs "
        "avg_sdswrfcs avg_sdlwrfcs avg_sdirswrfcs sisc sidc csdsf csdlf fsdsc fldsc acswdnbc aclwdnbc",
    ),
    LookAlike(
        "a flux at the top of the atmosphere",
        r"toa|top|extra ?terrestrial",
        "tisr tsr ttr rsdt swtdn swtnt swdnt lwdnt mtdwswrf avg_tdswrf solin fsnt flnt acswdnt asod_t",
        unless="canopy",
    ),
    LookAlike("a flux of heat", r"(?:sensible|latent|ground|soil) heat", "sshf slhf hfss hfls hfx lh grdflx"),
)

_OF_SHORTWAVE = (
    LookAlike("longwave", r"long ?wave|thermal|lw"),
    LookAlike(
        "a part of the spectrum",
        r"par|photosynthetic\w*|ppfd|photon|uv[ab]?|ultraviolet|visible|near infrared|nir",
        "pardr pardf vbdsf vddsf nbdsf nddsf",
    ),
    LookAlike("a flux on a surface that faces the sun", r"normal|normali[sz]ed|dni|bni|along beam", "swddni dsrp"),
    LookAlike("a flux on a slope", r"tilted|inclined|plane of array|slope dependent", "gti poa swnorm"),
)
_BOTH_PARTS = r"global|(?:direct|beam) (?:\w+ )?diffuse|diffuse (?:\w+ )?(?:direct|beam)"
_DIFFUSE = LookAlike("the diffuse flux alone", r"diffuse|dhi", "rsdsdiff swddif dif swdifds_rad", unless=_BOTH_PARTS)
_DIRECT = LookAlike("the direct flux alone", r"direct|beam|bhi", "sid swdirs_rad", unless=_BOTH_PARTS)
_GLOBAL = LookAlike("the whole shortwave", r"global|ghi", "rsds sis", unless="direct|beam")

_ON_A_MAST = LookAlike("a value far above the ground", r"(?:at|^) ?[1-9]\d\d ?(?:m|metres?|meters?)", unless="2 ?m")
_NOT_OF_AIR = (
    _ON_A_MAST,
    LookAlike(
        "a temperature of the ground",
        r"skin|soil|land surface temperature|sea surface|radiative|brightness|lst|sst",
        "skt tsk tskin stl1 stl2 tsl tslb tsoil tsoil1 tsn avgsurft_inst radt",
        unless="air",
    ),
    LookAlike("a potential temperature", r"potential|pot|theta", "th2 pt"),
    LookAlike("another kind of temperature", r"virtual|wet ?bulb|apparent|radiant|cloud top", "t2mwet"),
)
_DEW_POINT = LookAlike("a dew point", r"dew ?point|dew|frost point", "td td2 tdps t2mdew")
_NOT_OF_HUMIDITY = (_ON_A_MAST, LookAlike("the moisture of the soil or of a cloud", r"soil|cloud"))
_SATURATION = LookAlike("the humidity of saturated air", r"saturat(?:ion|ed)")

_BY_QUANTITY = {
    "dsr": (*_OF_FLUXES, *_OF_SHORTWAVE, _DIFFUSE, _DIRECT),
    "dsr_direct": (*_OF_FLUXES, *_OF_SHORTWAVE, _DIFFUSE, _GLOBAL),
    "dlr": (*_OF_FLUXES, LookAlike("shortwave", r"short ?wave|solar|sw", "rsds")),
    "air_temperature": (*_NOT_OF_AIR, _DEW_POINT),
    "dew_point": (*_NOT_OF_AIR, LookAlike("the depression of the dew point", r"depression|deficit")),
    "specific_humidity": (*_NOT_OF_HUMIDITY, _SATURATION, LookAlike("a relative humidity", r"relative")),
    "mixing_ratio": (*_NOT_OF_HUMIDITY, _SATURATION, LookAlike("a relative humidity", r"relative")),
    "relative_humidity": (*_NOT_OF_HUMIDITY, LookAlike("a ratio of masses", r"specific|mixing ratio")),
    "pressure": (
        LookAlike("the pressure at sea level", r"sea ?level|msl|mslp|slp|prmsl|qnh|qff|altimeter", "psl pmsl mslet"),
        LookAlike("another pressure", r"vapou?r pressure|cloud (?:top|base)|perturbation|logarithm", "lnsp"),
    ),
    "cloud_cover": (
        LookAlike(
            "the cover of one layer",
            r"(?:low|medium|mid|middle|high|convective) (?:level )?clouds?|in atmosphere layer",
            "lcc mcc hcc cldlow cldmid cldhgh",
        ),
    ),
    "albedo": (
        LookAlike("the albedo of the snow alone", r"snow albedo|albedo of (?:the )?snow", "asn snoalb"),
        LookAlike("the albedo without snow", r"background|snow free|without snow", "albbck"),
        LookAlike("an albedo above the ground", r"planetary|toa|top of|cloud albedo|single scattering"),
        LookAlike(
            "the albedo in a part of the spectrum",
            r"uv|visible|near ir|near infrared|nir",
            "aluvp aluvd alnip alnid albvisdr albvisdf albnirdr albnirdf",
        ),
    ),
    "water_column": (LookAlike("a column with the clouds' water", r"liquid|ice|cloud|total column water$", "tcw"),),
    "aod": (
        LookAlike(
            "a part of the aerosol's optical depth",
            r"scattering|absorption|absorbing|dust|sea salt|carbon|so4|sul(?:f|ph)ate|angstrom",
            "totscatau totangstr duexttau ssexttau bcexttau ocexttau suexttau",
        ),
        LookAlike("an optical depth at another wavelength than 550 nm", r"(?!5[45]\d)\d{3,4} ?nm"),
    ),
    "cloud_base": (LookAlike("a cloud's top", r"top"),),
    "precipitation": (
        LookAlike("a part of the precipitation", r"convective|large scale|snowfall", "cp lsp sf", unless="total|and"),
    ),
    "snowfall": (LookAlike("the snow on the ground", r"snow depth|snow cover|on the ground", "sd sde swe"),),
    "wind_speed": (
        LookAlike("a gust", r"gusts?", "fg10 i10fg 10fg"),
        LookAlike("a friction velocity", r"friction", "zust ust ustar"),
        LookAlike("one component of the wind", r"[uv] (?:wind )?component|eastward|northward|zonal|meridional"),
    ),
    "elevation": (
        LookAlike(
            "another height than the ground's",
            r"boundary layer|pbl|cloud|roughness|displacement|canopy|vegetation|snow|geoid undulation|above ground",
            "blh pblh",
        ),
    ),
}


def of(quantity: str) -> tuple[LookAlike, ...]:
    """Return what may be mistaken for a quantity."""
    return (*_BY_QUANTITY.get(quantity, ()), *_OF_ANYTHING)
