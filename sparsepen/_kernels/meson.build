cc = meson.get_compiler('c')

# None of these changes a result. Without the first two, GCC vectorises neither a threshold nor
# a square root. The third reads the "omp simd" hints in simd.h and links no OpenMP run time.
c_args = cc.get_supported_arguments('-fno-trapping-math', '-fno-math-errno', '-fopenmp-simd')
# Fused multiply-adds, which strict C11 turns off. They round once instead of twice.
c_args += cc.get_supported_arguments('-ffp-contract=fast')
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

kernels = [
  'branching',
  'cholesky',
  'descent',
  'entry',
  'fitted',
  'hessian',
  'maps',
  'newton',
  'outline',
  'products',
  'sketch',
  'sums',
  'tv',
  'tv_line',
]

foreach name : kernels
  py.extension_module(
    name,
    name + '.pyx',
    c_args: c_args,
    cython_args: cython_args,
    dependencies: cc.find_library('m', required: false),
    install: true,
    limited_api: '3.11',
    subdir: 'sparsepen/_kernels',
  )
  py.install_sources(name + '.pyi', subdir: 'sparsepen/_kernels')
endforeach
py.install_sources('__init__.py', subdir: 'sparsepen/_kernels')
