# Sourced by the other scripts: where the checkout and its Python environment are.
root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/nondetect
venv=$cache/venv

digest() {
    sha256sum | cut -c1-16
}

# A link named `nondetect` makes the checkout importable whatever its own folder is called.
link_checkout() {
    plugins=$cache/checkouts/$(printf %s "$root" | digest)
    mkdir -p "$plugins"
    [ -L "$plugins/nondetect" ] || ln -sfn "$root" "$plugins/nondetect"
}

# Workers supply the parallelism. CHOLMOD asks OpenMP for four threads unless OMP_THREAD_LIMIT forbids it.
export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1} OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
export OMP_THREAD_LIMIT=${OMP_THREAD_LIMIT:-1} QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}

# Without bytecode every worker would compile the package anew, which no user's does. It stays out of the checkout.
if [ -n "${PYTHONDONTWRITEBYTECODE:-}" ]; then
    unset PYTHONDONTWRITEBYTECODE
    export PYTHONPYCACHEPREFIX=${PYTHONPYCACHEPREFIX:-$cache/bytecode}
fi

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
install_packages() {
    local package states missing=()
    states=$(dpkg-query -W -f ' ${Package}=${db:Status-Status} ' "$@" 2>/dev/null) || true
    for package in "$@"; do
        [[ $states == *" $package=installed "* ]] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing from apt: ${missing[*]}"
    as_root apt-get update -q || echo "Some package lists could not be updated. Trying with the others."
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "${missing[@]}"
}
