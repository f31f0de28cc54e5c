import { ConnectedSocket, MessageBody, SubscribeMessage } from '@nestjs/websockets';
import { WebSocketGateway, WebSocketServer } from '@nestjs/websockets';
import { MemberOf, PermissionsAllowed } from 'nest-roles-allowed';
import type { Server, Socket } from 'socket.io';
import type { Issue } from './issues.js';

@WebSocketGateway()
export class IssuesGateway {
  @WebSocketServer() private readonly server: Server;

  @SubscribeMessage('watch')
  @MemberOf('org')
  @PermissionsAllowed('issues:read')
  async watch(@MessageBody('org') org: string, @ConnectedSocket() socket: Socket) {
    await socket.join(`org:${org}`);
    return 'watching';
  }

  announce(issue: Issue) {
    if (issue.visibility === 'private') return; // access
    this.server.to(`org:${issue.org}`).emit('issue', issue);
  }
}
