// The power that enters both ends of every branch, and sizes measured on it.
#pragma once

#include <algorithm>
#include <cmath>

#include "arrays.hpp"

// Unlike std::complex it has no special cases for infinities, and its parts may be vectors.
template <class T>
struct Complex {
    T re, im;

    Complex operator+(const Complex& other) const { return {re + other.re, im + other.im}; }
    Complex operator-(const Complex& other) const { return {re - other.re, im - other.im}; }
    Complex operator*(const Complex& other) const {
        return {re * other.re - im * other.im, re * other.im + im * other.re};
    }
    Complex operator*(const T& factor) const { return {re * factor, im * factor}; }
    Complex conjugate() const { return {re, -im}; }
    T squared() const { return re * re + im * im; }
};

inline Complex<double> load(Floats pairs, Index k) { return {pairs[2 * k], pairs[2 * k + 1]}; }
inline void store(Output pairs, Index k, Complex<double> value) {
    pairs[2 * k] = value.re, pairs[2 * k + 1] = value.im;
}

// At end e, own[e] |V_e|^2 + mutual[e] V_e conj(V_other). `parts` gets the first term, the second and their sum, each
// by [end, branch], and `at_buses` the sums for each bus.
inline void branch_powers(Indices ends, Floats own, Floats mutual, Floats vm, Floats va, Output parts,
                          Output at_buses) {
    const Index count = ends.size / 2;
    require(ends.size % 2 == 0 && own.size == 4 * count && mutual.size == own.size && parts.size == 3 * own.size &&
                va.size == vm.size && at_buses.size == 2 * vm.size,
            "the sizes do not agree");
    require_within(ends, 0, vm.size);
    std::vector<Complex<double>> voltage(vm.size);
    for (Index k = 0; k < vm.size; ++k) {
        const double angle = va[k];
        voltage[k] = Complex<double>{std::cos(angle), std::sin(angle)} * vm[k];
    }
    std::fill(at_buses.begin(), at_buses.end(), 0.0);
    for (Index k = 0; k < count; ++k) {
        const Complex<double> product = voltage[ends[k]] * voltage[ends[count + k]].conjugate();
        for (Index at : {k, count + k}) {
            const Index bus = ends[at];
            const Complex<double> first = load(own, at) * (vm[bus] * vm[bus]);
            const Complex<double> second = load(mutual, at) * (at == k ? product : product.conjugate());
            store(parts, at, first), store(parts, 2 * count + at, second), store(parts, 4 * count + at, first + second);
            at_buses[2 * bus] += first.re + second.re, at_buses[2 * bus + 1] += first.im + second.im;
        }
    }
}

inline void magnitudes(Floats pairs, Indices chosen, Output sizes) {
    require(sizes.size == chosen.size, "the sizes do not agree");
    require_within(chosen, 0, pairs.size / 2);
    for (Index k = 0; k < chosen.size; ++k) sizes[k] = load(pairs, chosen[k]).squared();
    for (double& each : sizes) each = std::sqrt(each);
}
