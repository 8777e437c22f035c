"""`tprad release`: a verified version as a folder of netCDF files, with what a data centre needs beside them.

`making` directs it. `readiness` refuses a version that is not fit, `parts` divides the stores into files, and `netcdf`
writes one, with the `attributes` that CF and ACDD ask for. `record` remembers what is finished. `description`,
`citation` and `quality` make the texts.
"""
