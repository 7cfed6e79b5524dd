cc = meson.get_compiler('c')

# None of these changes a result. Without the first two, GCC vectorises neither a threshold nor
# a square root. The third reads the "omp simd" hints in simd.h and links no OpenMP run time.
c_args = cc.get_supported_arguments('-fno-trapping-math', '-fno-math-errno', '-fopenmp-simd')
# Fused multiply-adds, which strict C11 turns off. They round once instead of twice.
c_args += cc.get_supported_arguments('-ffp-contract=fast')
# Cython gives every module a converter for the shared enum, which few of them use.
c_args += cc.get_supported_arguments('-Wno-unused-function')
if not get_option('dispatch')
  c_args += '-DSPARSEPEN_NO_DISPATCH'
endif

checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-Xlanguage_level=3',
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xcpow=True',
  '-Xauto_pickle=False',
]

# Cython's memoryview code is compiled once, here, and not into every module.
shared = custom_target(
  output: '_shared.c',
  command: meson.get_compiler('cython').cmd_array() + ['-3', '--generate-shared=@OUTPUT@'],
)
cython_args += '--shared=sparsepen._kernels._shared'

common = {
  'c_args': c_args,
  'dependencies': cc.find_library('m', required: false),
  'include_directories': include_directories('.'),
  'install': true,
  'limited_api': '3.11',
}
py.extension_module('_shared', shared, subdir: 'sparsepen/_kernels', kwargs: common)

kernels = {
  '.': ['layouts'],
  'descent': [
    'block_sweep',
    'coordinate_descent',
    'hessian',
    'iterate',
    'newton_system',
    'preconditioner',
    'predictor',
    'proximal_newton',
    'support_newton',
  ],
  'genotypes': ['packed'],
  'kkt': ['entry', 'outline', 'products', 'quantised'],
  'linalg': ['cholesky', 'columns', 'fitted', 'sums'],
  'losses': ['base', 'concordance', 'cox', 'rowwise', 'softmax'],
  'penalties': ['maps'],
  'subsets': ['branching'],
  'tv': ['tv', 'tv_line'],
}

foreach folder, names : kernels
  package = folder == '.' ? 'sparsepen/_kernels' : 'sparsepen/_kernels' / folder
  py.install_sources(folder / '__init__.py', subdir: package)
  foreach name : names
    py.extension_module(
      name,
      folder / name + '.pyx',
      cython_args: cython_args,
      subdir: package,
      kwargs: common,
    )
    py.install_sources(folder / name + '.pyi', subdir: package)
  endforeach
endforeach
