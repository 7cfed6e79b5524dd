# The steps that check_aarch64, check_musl and check_windows share. They source this file.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
headers=$(python -c "import sysconfig; print(sysconfig.get_path('include'))")

# For the checks that call a compiler themselves: what sparsepen/_kernels/meson.build would pass.
optimisations=(-fno-trapping-math -fno-math-errno -fopenmp-simd -ffp-contract=fast)
kernel_flags=(-DPy_LIMITED_API=0x030b0000 -I"$root/sparsepen/_kernels"
    -Werror=implicit-function-declaration)

# Has Meson write the kernels' C files, and lists them in `sources`. BUILD may name a build to reuse.
generate_c() {
    local build=${BUILD:-$root/build/cross} targets
    [ -f "$build/build.ninja" ] || meson setup "$build" "$root"
    build=$(cd "$build" && pwd)
    targets=($(ninja -C "$build" -t targets all | grep -o '^sparsepen/_kernels/\w*\.c\b'))
    ninja -C "$build" "${targets[@]}"
    sources=("${targets[@]/#/$build/}")
}

# enter_work NAME: moves to `work`, which is build/NAME and is kept between runs.
enter_work() {
    work=$root/build/$1
    mkdir -p "$work" && cd "$work"
}

# fetch_wheels FOLDER [pip arguments]: installs packages for another platform.
fetch_wheels() {
    python -m pip install --quiet --only-binary :all: --target "$@"
}

check_vectors() {
    python "$root/tools/check_vectors.py" "$@"
}

# run_tests INSTRUCTIONS COMMAND ...: runs pytest, which fails unless the kernels use those instructions.
run_tests() {
    cd "$root/tests"
    OPENBLAS_NUM_THREADS=1 SPARSEPEN_EXPECTED_KERNELS=$1 "${@:2}" -q -p no:cacheprovider
}
