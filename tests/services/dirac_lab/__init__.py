"""DIRAC's own services on loopback, with a private MariaDB and a throwaway authority.

The files in `scripts` run under DIRAC's Python; the others run in the tests' process.

Two parts are not DIRAC's: the TLS listener of its HTTPS services, and the store of job
parameters (see `scripts/serve.py`). A local file takes the place of the configuration service.
No agent runs unless a test starts one.
"""
