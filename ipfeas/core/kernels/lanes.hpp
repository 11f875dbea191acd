// Eight numbers that go through the same arithmetic: exact ones in two vectors, and rough ones in one.
#pragma once

#include "flows.hpp"

constexpr int LANES = 8;

typedef float Rough __attribute__((vector_size(4 * LANES)));

// Compilers make slow code of a vector that is wider than the registers.
struct Lanes {
    Vector<4> low{}, high{};

    Lanes() = default;
    Lanes(const Vector<4>& first, const Vector<4>& second) : low(first), high(second) {}
    // As for the blocks of symmetric.hpp, GCC's own copy is slow.
    Lanes(const Lanes& other) : low(other.low), high(other.high) {}
    Lanes& operator=(const Lanes& other) {  // NOLINT(bugprone-unhandled-self-assignment)
        low = other.low, high = other.high;
        return *this;
    }

    static Lanes all(double value) { return {Vector<4>{} + value, Vector<4>{} + value}; }
    template <class Value>
    static Lanes each(const Index* keys, Value value) {
        return {Vector<4>{value(keys[0]), value(keys[1]), value(keys[2]), value(keys[3])},
                Vector<4>{value(keys[4]), value(keys[5]), value(keys[6]), value(keys[7])}};
    }
    double operator[](int lane) const { return lane < 4 ? low[lane] : high[lane - 4]; }
    Lanes operator-() const { return {-low, -high}; }
    Lanes operator+(const Lanes& other) const { return {low + other.low, high + other.high}; }
    Lanes operator-(const Lanes& other) const { return {low - other.low, high - other.high}; }
    Lanes operator*(const Lanes& other) const { return {low * other.low, high * other.high}; }
};

inline Rough rough(const Lanes& value) {
    typedef float Half __attribute__((vector_size(16)));
    const Half low = __builtin_convertvector(value.low, Half), high = __builtin_convertvector(value.high, Half);
    return Rough{low[0], low[1], low[2], low[3], high[0], high[1], high[2], high[3]};
}
inline Complex<Rough> rough(const Complex<Lanes>& value) { return {rough(value.re), rough(value.im)}; }
inline Lanes exact(const Rough& v) { return {Vector<4>{v[0], v[1], v[2], v[3]}, Vector<4>{v[4], v[5], v[6], v[7]}}; }

inline Rough larger(const Rough& one, const Rough& other) { return one > other ? one : other; }
inline Rough size_of(const Rough& value) { return larger(value, -value); }

constexpr double inverse_factorial(int k) { return k ? inverse_factorial(k - 1) / k : 1.0; }

template <int Power, int Last>
Lanes series(const Lanes& square) {
    constexpr double factor = inverse_factorial(Power);
    if constexpr (Power == Last) {
        return Lanes::all(factor);
    } else {
        return Lanes::all(factor) - square * series<Power + 2, Last>(square);
    }
}

// cos + j sin, from the series of a quarter of the angle.
inline Complex<Lanes> turned(const Lanes& angle) {
    constexpr double TURN = 6.283185307179586;
    const Lanes rounding = Lanes::all(0x1.8p52), turns = (angle * Lanes::all(1 / TURN) + rounding) - rounding;
    const Lanes x = (angle - turns * Lanes::all(TURN)) * Lanes::all(0.25);
    const Complex<Lanes> quarter{series<0, 16>(x * x), series<1, 15>(x * x) * x}, half = quarter * quarter;
    return half * half;
}
