project(
  'sparsepen',
  'c',
  'cython',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

# Whole folders are installed, so that a new module needs no entry here.
excluded = ['_kernels', '__pycache__']
foreach folder : [
  '_data',
  '_data/dask',
  '_data/frames',
  '_data/genetics',
  '_data/inputs',
  '_data/matrices',
  '_inference',
  '_inverse',
  '_losses',
  '_penalties',
  '_plots',
  '_results',
  '_selection',
  '_solvers',
  '_solvers/greedy',
  '_solvers/greedy/critical',
  '_solvers/greedy/subsets',
  '_solvers/inner',
  '_solvers/path',
  '_solvers/swap',
  '_solvers/working_set',
  '_tuning',
  '_utils',
  'estimators',
]
  excluded += folder / '__pycache__'
endforeach
install_subdir(
  'sparsepen',
  install_dir: py.get_install_dir(),
  exclude_directories: excluded,
  install_tag: 'python-runtime',
)
subdir('sparsepen/_kernels')
