cc = meson.get_compiler('c')

# None of these changes a result. Without the first two, neither a threshold nor a square root is
# vectorised. The third reads the "omp simd" hints in simd.h and links no OpenMP run time.
flags = ['-fno-trapping-math', '-fno-math-errno', '-fopenmp-simd']
# Fused multiply-adds, which strict C11 turns off. They round once instead of twice.
flags += '-ffp-contract=fast'
c_args = []
if cc.get_id() == 'clang-cl'
  # It takes these flags only behind a prefix, and by default assumes that all pointers may alias.
  foreach flag : flags + '-fstrict-aliasing'
    c_args += '/clang:' + flag
  endforeach
elif cc.get_id() == 'msvc'
  warning('MSVC builds kernels without AVX2 or vector hints. Set CC=clang-cl for fast ones.')
else
  c_args += cc.get_supported_arguments(flags)
endif
# Cython gives every module a converter for the shared enum, which few of them use.
c_args += cc.get_supported_arguments('-Wno-unused-function')
if not get_option('dispatch')
  c_args += '-DSPARSEPEN_NO_DISPATCH'
endif

checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '--depfile',
  '--fast-fail',
  '-Xlanguage_level=3',
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xcpow=True',
  '-Xauto_pickle=False',
]

cython = meson.get_compiler('cython').cmd_array()
cythonise = [find_program('../../tools/cythonise.py'), '@OUTPUT@', cython]

# Cython's memoryview code is compiled once, here, and not into every module.
shared = custom_target(
  output: '_shared.c',
  command: cython + ['-3', '--generate-shared=@OUTPUT@'],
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

py.install_sources('info.py', subdir: 'sparsepen/_kernels')

kernels = {
  '.': ['layouts', 'processor'],
  'descent': [
    'block_sweep',
    'coordinate_descent',
    'hessian',
    'iterate',
    'newton_system',
    'preconditioner',
    'predictor',
    'proximal_newton',
    'screening',
    'support_newton',
  ],
  'genotypes': ['coded', 'packed'],
  'kkt': ['entry', 'outline', 'products', 'quantised'],
  'linalg': ['cholesky', 'columns', 'fitted', 'sums'],
  'losses': ['base', 'concordance', 'cox', 'rowwise', 'softmax'],
  'penalties': ['maps'],
  'subsets': ['branching', 'definite', 'exchange'],
  'tv': ['tv', 'tv_line'],
}

foreach folder, names : kernels
  package = folder == '.' ? 'sparsepen/_kernels' : 'sparsepen/_kernels' / folder
  py.install_sources(folder / '__init__.py', subdir: package)
  foreach name : names
    source = custom_target(
      input: folder / name + '.pyx',
      output: name + '.c',
      depfile: name + '.c.dep',
      command: [cythonise, cython_args, '@INPUT@'],
    )
    py.extension_module(name, source, subdir: package, kwargs: common)
    py.install_sources(folder / name + '.pyi', subdir: package)
  endforeach
endforeach
