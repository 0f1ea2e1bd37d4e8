// Gives glibc's headers Apple's integer types, in which int64_t is long long and size_t is not
// uint64_t. Code that mixes the two compiles on Linux, and not on a Mac. Nothing is linked.
#pragma once

// These are the include guards of glibc's own definitions.
#define _BITS_STDINT_INTN_H 1
#define _BITS_STDINT_UINTN_H 1

typedef signed char int8_t;
typedef short int16_t;
typedef int int32_t;
typedef long long int64_t;
typedef unsigned char uint8_t;
typedef unsigned short uint16_t;
typedef unsigned int uint32_t;
typedef unsigned long long uint64_t;

// torch asks the platform what int64_t is. libc++ has to configure itself for Linux before that.
#include <version>
#undef __linux__
#define __MACOSX 1
