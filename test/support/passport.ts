import { Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';

const secret = 'only for tests';

@Injectable()
export class JwtStrategy extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret });
  }
  validate(payload) {
    return payload;
  }
}

@Injectable()
export class JwtGuard extends AuthGuard('jwt') {}

/** The headers with which `JwtGuard` finds `user`. */
export function signedIn(user) {
  return { authorization: `Bearer ${new JwtService({ secret }).sign(user)}` };
}
