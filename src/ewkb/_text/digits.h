/* Exact conversions between doubles and plain decimals, for the magnitudes where one product of
 * 128 bits is enough. The functions return 0 for a number that they leave to Python. */
#ifndef EWKB_DIGITS_H
#define EWKB_DIGITS_H

#include <math.h>
#include <stdint.h>
#include <string.h>

/* Return the low 64 bits of a * b, and put the others in `high`. MSVC has no wider integer. */
static inline uint64_t ewkb_multiply(uint64_t a, uint64_t b, uint64_t *high) {
#ifdef __SIZEOF_INT128__
    *high = (uint64_t)((unsigned __int128)a * b >> 64);
#else
    uint64_t a_low = (uint32_t)a, a_high = a >> 32, b_low = (uint32_t)b, b_high = b >> 32;
    uint64_t first = a_high * b_low + (a_low * b_low >> 32);
    uint64_t second = a_low * b_high + (uint32_t)first;
    *high = a_high * b_high + (first >> 32) + (second >> 32);
#endif
    return a * b;
}

static inline double ewkb_power_of_two(int n) {
    uint64_t bits = (uint64_t)(1023 + n) << 52;
    double power;
    memcpy(&power, &bits, 8);
    return power;
}

/* 5^n, for n up to 27. */
static inline uint64_t ewkb_power_of_five(int n) {
    static const uint64_t low[] = {1, 5, 25, 125, 625, 3125, 15625, 78125};
    static const uint64_t high[] = {1, 390625, 152587890625ULL, 59604644775390625ULL};
    return low[n & 7] * high[n >> 3];
}

static inline void ewkb_four_figures(char *text, uint32_t number) {
    uint32_t high = number / 100, low = number % 100;
    text[0] = (char)('0' + high / 10), text[1] = (char)('0' + high % 10);
    text[2] = (char)('0' + low / 10), text[3] = (char)('0' + low % 10);
}

static inline void ewkb_eight_figures(char *text, uint32_t number) {
    ewkb_four_figures(text, number / 10000);
    ewkb_four_figures(text + 4, number % 10000);
}

/* Write the shortest decimal that reads back as `value`, the nearest of those, and return its
 * length. `text` has room for 50 characters. */
static inline int ewkb_spell(double value, char *text) {
    char figures[64], *end = text;
    double size = fabs(value);
    uint64_t bits, mantissa, five, top, bottom, mask, whole, fraction, low, high, best, halves;
    uint64_t unit = 1;
    int exponent, magnitude, places, shift, count;

    if (signbit(value)) *end++ = '-';
    if (size == 0) {
        *end++ = '0';
        return (int)(end - text);
    }
    if (!(size > 1e-8 && size < 1e15)) return 0;

    /* size = mantissa * 2^(exponent - 52). Scale it by 10^places to 17 or 18 figures. */
    memcpy(&bits, &size, 8);
    mantissa = (bits & ((1ULL << 52) - 1)) | (1ULL << 52);
    exponent = (int)(bits >> 52) - 1023;
    magnitude = ((exponent + 4096) * 1233 >> 12) - 1233; /* floor(log10(size)), or one less */
    places = 16 - magnitude;
    shift = 54 - exponent - places; /* from 3 to 56 */
    five = ewkb_power_of_five(places);
    bottom = ewkb_multiply(4 * mantissa, five, &top);
    mask = (1ULL << shift) - 1;
    whole = top << (64 - shift) | bottom >> shift;
    fraction = bottom & mask;

    /* The integers in (low, high] read back as `value`. Neither end is a whole number before
     * the shift cuts it, so ties need no rule. The gap below a power of two is half as wide. */
    low = whole - (((mantissa == 1ULL << 52 ? 1 : 2) * five + mask - fraction) >> shift);
    high = whole + ((fraction + 2 * five) >> shift);
    best = whole;
    while (places > 3 && low / 10000 < high / 10000) {
        low /= 10000, high /= 10000, best /= 10000, unit *= 10000, places -= 4;
    }
    while (places > 0 && low / 10 < high / 10) {
        low /= 10, high /= 10, best /= 10, unit *= 10, places--;
    }
    /* Round to the nearest, ties to even. `halves` is twice what was cut off, rounded down. */
    halves = 2 * (whole - best * unit) + (fraction >> (shift - 1));
    if (best <= low || (best < high && halves + ((fraction & mask >> 1) || best & 1) > unit)) best++;

    /* 32 figures with leading zeros, of which `count` go before the point. Copies of a fixed
     * size compile to a few moves; they run into the spare room of both buffers. */
    memset(figures, '0', sizeof figures);
    ewkb_four_figures(figures + 12, (uint32_t)(best / 10000000000000000ULL));
    ewkb_eight_figures(figures + 16, (uint32_t)(best / 100000000 % 100000000));
    ewkb_eight_figures(figures + 24, (uint32_t)(best % 100000000));
    count = size < 1 ? 1 : magnitude + 1;
    count += size >= 1 && figures[31 - places - count] != '0';
    memcpy(end, figures + 32 - places - count, 16);
    end += count;
    *end = '.';
    memcpy(end + 1, figures + 32 - places, 32);
    return (int)(end - text) + (places ? places + 1 : 0);
}

/* Return figures / 10^places, correctly rounded. Doubles estimate the quotient by 5^places to 62
 * bits, twice and each time from below, and exact remainders correct them. */
static inline double ewkb_divide(uint64_t figures, int places) {
    uint64_t five = ewkb_power_of_five(places), bits, quotient, more, top, bottom, high, low;
    double divisor = (double)(int64_t)five, ratio = (double)figures / divisor, rest;
    int shift;

    memcpy(&bits, &ratio, 8);
    shift = 61 - ((int)(bits >> 52) - 1023); /* from 1 to 124 */
    top = shift < 64 ? figures >> (64 - shift) : figures << (shift - 64);
    bottom = shift < 64 ? figures << shift : 0;
    quotient = (uint64_t)(int64_t)(ratio * ewkb_power_of_two(shift)) - 4096;

    low = ewkb_multiply(quotient, five, &high);
    top -= high + (bottom < low);
    bottom -= low;
    rest = (double)(int64_t)top * ewkb_power_of_two(64) + (double)(int64_t)(bottom >> 32) *
           ewkb_power_of_two(32) + (double)(uint32_t)bottom;
    more = (uint64_t)(int64_t)(rest / divisor - 0.5); /* right, or one too few */
    bottom -= more * five;
    quotient += more + (bottom >= five);

    /* A remainder sets the lowest bit, which settles the rounding. */
    quotient |= bottom != 0 && bottom != five;
    return (double)(int64_t)quotient * ewkb_power_of_two(-shift - places);
}

/* Read a decimal of up to 19 figures without an exponent, correctly rounded. */
static inline int ewkb_parse(const unsigned char *text, Py_ssize_t size, double *value) {
    const unsigned char *end = text + size, *point = NULL;
    int negative = size > 0 && *text == '-', places;
    uint64_t figures = 0;

    if (size > 28) return 0;
    for (text += negative; text < end; text++) {
        if (*text == '.') point = text;
        else if (*text < '0' || *text > '9' || figures >= 1000000000000000000ULL) return 0;
        else figures = figures * 10 + (*text - '0');
    }
    places = point ? (int)(end - point - 1) : 0;
    *value = figures && places ? ewkb_divide(figures, places) : (double)figures;
    if (negative) *value = -*value;
    return 1;
}

/* Round a plain decimal to `places`, ties to even, and return its new length. */
static inline int ewkb_round(char *text, int size, int places) {
    char *first = text + (*text == '-'), *end = text + size, *point = first, *cut, *last;

    while (point < end && *point != '.') point++;
    if (end - point - 1 > places) {
        cut = point + 1 + places;
        last = places ? cut - 1 : point - 1;
        if (*cut > '5' || (*cut == '5' && (cut + 1 < end || (*last & 1)))) {
            for (; last >= first && (*last == '9' || *last == '.'); last--) {
                if (*last == '9') *last = '0';
            }
            if (last >= first) {
                ++*last;
            } else {
                memmove(first + 1, first, (size_t)(cut++ - first));
                *first = '1';
            }
        }
        for (end = cut; end[-1] == '0';) end--;
        end -= end[-1] == '.';
    }
    if (end == first + 1 && *first == '0') { /* no sign on a zero */
        *text = '0';
        return 1;
    }
    return (int)(end - text);
}

/* Write a number for JSON: as repr() does, or rounded if `places` is not negative. */
static inline int ewkb_spell_json(double value, int places, char *text) {
    int size;

    if (places < 0 && value != 0 && fabs(value) < 1e-4) return 0;
    size = ewkb_spell(value, text);
    if (!size) return 0;
    if (places >= 0) return ewkb_round(text, size, places);
    if (value != (double)(int64_t)value) return size;
    memcpy(text + size, ".0", 2);
    return size + 2;
}

#endif
