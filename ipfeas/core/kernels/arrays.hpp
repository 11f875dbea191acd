// Views of the caller's arrays, and the vector types that the kernels compute with.
#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <vector>

using Index = std::int64_t;
using Ints = std::vector<int>;

// A wrong size or index is the caller's fault, and becomes a ValueError.
inline void require(bool holds, const char* what) {
    if (!holds) throw std::invalid_argument(what);
}

template <class T>
struct Span {
    T* data;
    Index size;

    T& operator[](Index k) const { return data[k]; }
    T* begin() const { return data; }
    T* end() const { return data + size; }
    Span part(Index from, Index count) const {
        require(from >= 0 && count >= 0 && from <= size && count <= size - from, "an array is too short");
        return {data + from, count};
    }
};

// Complex numbers come as pairs of floats.
using Floats = Span<const double>;
using Indices = Span<const Index>;
using Output = Span<double>;

// The kernels count in int, with room for the products of two sizes that they check.
constexpr Index MOST = INT32_MAX / 32;

inline void require_within(Indices indices, Index least, Index beyond) {
    bool within = true;
    for (Index each : indices) within &= (each >= least) & (each < beyond);
    require(within, "an index is out of range");
}

template <class T>
int count_of(const std::vector<T>& items) {
    return static_cast<int>(items.size());
}

template <int Width>
struct Vectors {
    typedef double Type __attribute__((vector_size(8 * Width)));
};
template <int Width>
using Vector = typename Vectors<Width>::Type;
