# The full stack from conda-forge, with no root and no compiler. scripts/setup uses it, or by hand:
#   conda env create -f environment.yml && conda activate hpcseis && pip install .
name: hpcseis
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  # What PyPI has only as source, or without MPI
  - openmpi
  - petsc=*=real*
  - petsc4py
  - h5py>=3.7=mpi_openmpi*
  # The rest of pyproject.toml, but for segyio, which pip adds: conda-forge may lack it for this Python
  - cloudpickle>=2.2
  - contourpy>=1.0.1
  - cyclopts>=4
  - ezdxf>=1.1
  - h5netcdf>=1.1
  - jinja2>=3.1
  - matplotlib-base>=3.8
  - mpi4py>=3.1
  - numba>=0.61
  - numpy>=1.24
  - obspy>=1.4
  - openpyxl>=3.1
  - pandas>=2.1
  - pillow>=9
  - psutil>=5.9
  - pydantic>=2.7
  - pyproj>=3.4
  - rich>=13
  - scipy>=1.11
  - threadpoolctl>=3
  - xarray>=2023.1
