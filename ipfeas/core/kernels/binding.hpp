// Turns a function of arrays, numbers and handles into one that Python can call, and checks each argument's type.
#pragma once

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <cstring>
#include <memory>
#include <tuple>
#include <typeinfo>

#include "arrays.hpp"

struct Raised : std::exception {};  // Python's own error is set

// A handle that an earlier call returned.
template <class T>
struct Argument {
    std::remove_reference_t<T>* held;

    Argument(PyObject* object) : held(static_cast<decltype(held)>(PyCapsule_GetPointer(object, typeid(T).name()))) {
        if (!held) throw Raised();
    }
    T get() { return *held; }
};

template <>
struct Argument<Index> {
    Index value;

    Argument(PyObject* object) : value(PyLong_AsLongLong(object)) {
        if (value == -1 && PyErr_Occurred()) throw Raised();
    }
    Index get() { return value; }
};

template <>
struct Argument<double> {
    double value;

    Argument(PyObject* object) : value(PyFloat_AsDouble(object)) {
        if (value == -1 && PyErr_Occurred()) throw Raised();
    }
    double get() { return value; }
};

template <class T>
struct Argument<Span<T>> {
    Py_buffer view;

    Argument(PyObject* object) {
        const int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (std::is_const_v<T> ? 0 : PyBUF_WRITABLE);
        if (PyObject_GetBuffer(object, &view, flags) < 0) throw Raised();
    }
    Argument(const Argument&) = delete;
    ~Argument() { PyBuffer_Release(&view); }

    Span<T> get() {
        const auto is = [&](const char* format) { return !std::strcmp(view.format, format); };
        if constexpr (std::is_floating_point_v<T>) {
            require(is("d") || is("Zd"), "an array must be of float64 or complex128");
        } else {
            require((is("l") || is("q")) && view.itemsize == sizeof(T), "an array must be of int64");
        }
        require(!view.len || reinterpret_cast<std::uintptr_t>(view.buf) % alignof(T) == 0, "an array is misaligned");
        return {static_cast<T*>(view.buf), static_cast<Index>(view.len / sizeof(T))};
    }
};

inline PyObject* returned(Index value) { return PyLong_FromLongLong(value); }
inline PyObject* returned(double value) { return PyFloat_FromDouble(value); }

template <class T>
PyObject* returned(std::unique_ptr<T> made) {
    const auto release = [](PyObject* capsule) {
        delete static_cast<T*>(PyCapsule_GetPointer(capsule, typeid(T).name()));
    };
    PyObject* capsule = PyCapsule_New(made.get(), typeid(T).name(), release);
    if (capsule) made.release();
    return capsule;
}

template <class Result, class... Parameters, std::size_t... K>
PyObject* call_with(Result (*function)(Parameters...), [[maybe_unused]] PyObject* const* given,
                    std::index_sequence<K...>) {
    std::tuple<Argument<Parameters>...> arguments(given[K]...);
    if constexpr (std::is_void_v<Result>) {
        function(std::get<K>(arguments).get()...);
        return Py_NewRef(Py_None);
    } else {
        return returned(function(std::get<K>(arguments).get()...));
    }
}

template <class Result, class... Parameters>
PyObject* call(Result (*function)(Parameters...), PyObject* const* given, Py_ssize_t count) {
    try {
        require(count == sizeof...(Parameters), "wrong number of arguments");
        return call_with(function, given, std::index_sequence_for<Parameters...>());
    } catch (const Raised&) {
        return nullptr;
    } catch (const std::invalid_argument& error) {
        PyErr_SetString(PyExc_ValueError, error.what());
    } catch (const std::exception&) {
        PyErr_NoMemory();
    }
    return nullptr;
}

template <auto Function>
PyMethodDef exported(const char* name) {
    const auto wrapper =
        +[](PyObject*, PyObject* const* given, Py_ssize_t count) { return call(Function, given, count); };
    return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(wrapper)), METH_FASTCALL, nullptr};
}
